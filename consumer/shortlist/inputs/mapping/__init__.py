"""Finding an event's fields in a record of the user's own shape."""
