"""Writes a vehicle file from what an autopilot knows of its aircraft."""
