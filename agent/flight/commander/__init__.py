"""Takes the operator's commands and the failsafes' decisions, and chooses the phase."""
