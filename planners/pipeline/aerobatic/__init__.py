"""Flights that carry their own attitude, because flatness is singular in free fall."""
