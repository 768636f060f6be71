"""An import path that a released manual used."""
