"""Flies a placed mission: one setpoint for each tick."""
