"""Flights that another program has worked out already, as polynomials in time."""
