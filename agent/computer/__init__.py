"""The companion computer itself: its known faults, and what it achieves."""
