"""Smooth, verified motion: the time scale, the approach, and an offset from the path."""
