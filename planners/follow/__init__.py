"""Following a moving subject."""
