"""Mapping surveys: lines of photos over an area or along a corridor."""
