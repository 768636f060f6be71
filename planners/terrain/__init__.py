"""Terrain models: reading them, cutting them to a mission, and flying along them."""
