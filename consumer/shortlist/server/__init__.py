"""`shortlist serve`: HTTP routes over what the workers have committed, and the page."""
