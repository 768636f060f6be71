"""Timing, and the table that the results go in."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    measure: str
    ours: str
    peer: str = ""
    target: str = ""
    met: bool | None = None


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU time of this thread, which other processes disturb least."""
    times = []
    for _ in range(repeats):
        started = time.thread_time()
        work()
        times.append(time.thread_time() - started)
    return min(times)


def against(measure: str, value: float, form: str, most: float, peer: str = "") -> Row:
    """A row for a value that should be at most `most`."""
    return Row(measure, form.format(value), peer, f"≤ {form.format(most)}", value <= most)


def at_least(measure: str, value: float, form: str, least: float, peer: str = "") -> Row:
    return Row(measure, form.format(value), peer, f"≥ {form.format(least)}", value >= least)


def markdown(rows: list[Row]) -> str:
    verdicts = {None: "", True: "yes", False: "NO"}
    cells = [("Measure", "Skyrail", "Peer", "Target", "Met")]
    cells += [(*row[:4], verdicts[row.met]) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [f"| {' | '.join(map(str.ljust, line, widths))} |" for line in cells]
    lines.insert(1, f"|{'|'.join('-' * (width + 2) for width in widths)}|")
    return "\n".join(lines)
