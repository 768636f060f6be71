"""Places on the Earth, fences and obstacles."""
