"""From text to vectors, with a model of the user's choice."""
