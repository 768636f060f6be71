"""The steps that every kind of mission shares, and the plan that they make."""
