"""A mission as it is planned, placed on the ground, and resumed."""
