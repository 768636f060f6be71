"""What outlives the daemon: missions, their progress, and flight logs."""
