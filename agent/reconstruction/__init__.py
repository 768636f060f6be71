"""From a flight's pictures and logged poses to a coarse mesh, on the ground."""
