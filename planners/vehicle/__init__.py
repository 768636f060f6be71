"""The aircraft: its file, its dynamics and its limits."""
