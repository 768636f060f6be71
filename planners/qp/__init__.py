"""Banded quadratic programs over a B-spline, for any planner that shapes a path among bounds."""
