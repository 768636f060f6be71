"""What every kind of mission shares: vehicle, trajectory, limits, retiming, verifier."""
