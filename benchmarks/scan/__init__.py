"""Scans at the size of the thesis, beside its baselines and the integer program."""
