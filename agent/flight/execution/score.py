"""A flight's score, from its time and from how far it strayed from the path."""

import math

_PAR = 1000  # points for flying the plan in its own time, exactly on its path
_HALVING = 1.0  # m of deviation


class Score:
    """Stops count. Flying a stretch twice earns nothing."""

    def __init__(self) -> None:
        self._seconds = self._squares = self._planned = 0.0

    def add(self, seconds: float, deviation: float, planned: float) -> None:
        """`planned` is the plan time that has been covered in all."""
        self._seconds += seconds
        self._squares += seconds * deviation**2
        self._planned = planned

    def report(self) -> dict[str, float] | None:
        if not self._seconds:
            return None
        deviation = math.sqrt(self._squares / self._seconds)
        points = _PAR * max(self._planned, 0) / self._seconds / (1 + deviation / _HALVING)
        return {
            "points": round(points),
            "time": round(self._seconds, 2),
            "deviation": round(deviation, 3),
        }
