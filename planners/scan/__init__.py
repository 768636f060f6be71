"""Flights that photograph a structure for 3D reconstruction (Roberts 2019, chapter 4)."""
