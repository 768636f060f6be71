"""What the autopilot's parameters mean for a flight. They are only ever read."""
