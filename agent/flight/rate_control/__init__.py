"""Flying by body rates and thrust, for plans that the autopilot's position controller cannot."""
