"""A change of course in flight: from any moving state to a hover, with no stop and no step."""
