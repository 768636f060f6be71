"""The `race` kind: the least time through waypoints."""
