"""The MAVLink edge: the only place that knows north-east-down, PX4, ArduPilot or MAVSDK."""
