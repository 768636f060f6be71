"""How a search reports its progress and learns that its time is up."""

import time

from planners.base import reporting

_LONGEST_PAUSE = 2.0  # s between two reports: any more was spent on compiling a kernel


class Deadline:
    """`deadline` is in seconds of solving, from the first report."""

    def __init__(self, doing: str, deadline: float) -> None:
        self._doing, self._left = doing, deadline
        self._reported: float | None = None
        self._share = 0.0

    def report(self, share: float) -> None:
        """A listener may raise, which cancels the search."""
        now = time.perf_counter()
        self._left -= min(now - (self._reported or now), _LONGEST_PAUSE)
        self._reported, self._share = now, max(self._share, share)
        reporting.report(self._doing, self._share)

    @property
    def overdue(self) -> bool:
        return self._left <= 0
