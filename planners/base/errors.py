"""The two ways in which planning fails. The text of either is the whole message for the user."""


class MissionError(Exception):
    """A mission or vehicle that is not well formed."""


class PlanningError(Exception):
    """A well-formed mission that this vehicle cannot fly."""
