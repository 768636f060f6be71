"""Rough keyframes in, a smooth flight clear of obstacles out (Gebhardt et al. 2016)."""
