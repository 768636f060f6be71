"""Measurements of speed and quality, beside rivals. docs/benchmarks.md has the figures."""
