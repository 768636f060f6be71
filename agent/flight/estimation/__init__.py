"""What is worked out from the telemetry: wind, energy, rest and tracking error."""
