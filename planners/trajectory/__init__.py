"""Piecewise polynomials, and ways to make them."""
