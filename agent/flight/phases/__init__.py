"""Who controls the drone and how, from the checks before arming to the landing."""
