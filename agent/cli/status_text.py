"""A drone's reports as lines on a terminal."""

import math
import shutil
import sys
import time
from typing import Any

from agent.cli.terminal import printable

_BAR = 20
_PIPED_PERIOD = 1.0  # s between telemetry lines where they cannot overwrite each other
_CLEAR_LINE = "\r\x1b[K"


class StatusPrinter:
    """States and events scroll; on a terminal, telemetry keeps rewriting the last line."""

    def __init__(self) -> None:
        self._live = sys.stdout.isatty()
        self._telemetry_due = 0.0
        self._last_line = self._last_telemetry = ""

    def show(self, name: str, report: Any) -> None:
        if name == "telemetry":
            self._show_telemetry(report)
        elif name == "state":
            reason = report.get("reason")
            self.say(f"{report.get('state')}" + (f": {reason}" if reason else ""))
        elif name == "event":
            self.say(f"[{report.get('event')}] {report.get('message')}")
        elif name == "online" and not report:
            self.say("the daemon is offline")

    def say(self, line: str) -> None:
        if line != self._last_line:
            self._last_line = line
            print(_CLEAR_LINE * self._live + printable(line), flush=True)

    def close(self) -> None:
        print(_CLEAR_LINE * self._live, end="", flush=True)

    def _show_telemetry(self, report: dict[str, Any]) -> None:
        try:
            line = printable(_telemetry_line(report))
        except (KeyError, TypeError, ValueError):
            return
        if self._live:
            width = shutil.get_terminal_size().columns - 1
            print(_CLEAR_LINE + line[:width], end="", flush=True)
        elif time.monotonic() >= self._telemetry_due and line != self._last_telemetry:
            self._telemetry_due, self._last_telemetry = time.monotonic() + _PIPED_PERIOD, line
            print(line, flush=True)


def _telemetry_line(report: dict[str, Any]) -> str:
    progress = report["progress"]
    parts = [
        f"  {'#' * round(_BAR * progress):.<{_BAR}} {progress:4.0%}",
        f"x{report['scale']:.2f}",
    ]
    if report["position"] is not None:
        parts += [
            f"{math.hypot(*report['velocity']):4.1f} m/s",
            f"up {report['position'][2]:z4.1f} m",
        ]
    if report["tracking_error"] is not None:
        parts.append(f"off {report['tracking_error']:.2f} m")
    if report["battery"] is not None:
        parts.append(f"battery {report['battery']:.0%}")
    if (report["position_age"] or 0) > 1:
        parts.insert(0, f"  STALE for {report['position_age']:.0f} s")
    return "  ".join(parts)
