"""Recorded paths: of a drone, to be repeated, and of a subject, to be played."""
