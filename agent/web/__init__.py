"""The dashboard: a relay between pages and the broker, and a planner of its own for the editor."""
