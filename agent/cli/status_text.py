"""A drone's reports as lines on a terminal."""

import math
import shutil
import sys
import time
from typing import Any

from agent.cli.terminal import printable

_BAR = 20
_PIPED_PERIOD = 1.0  # s between telemetry lines where they cannot overwrite each other
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_CALM = 0.5  # m/s, below which the wind has no direction worth showing
_CLEAR_LINE = "\r\x1b[K"


class StatusPrinter:
    """States and events scroll; on a terminal, telemetry keeps rewriting the last line."""

    def __init__(self) -> None:
        self._live = sys.stdout.isatty()
        self._telemetry_due = 0.0
        self._last_line = self._last_telemetry = ""
        self._is_unwatched = False

    def show(self, name: str, report: Any) -> None:
        if name == "telemetry":
            self._show_heartbeat(report)
            self._show_telemetry(report)
        elif name == "state":
            reason = report.get("reason")
            self.say(f"{report.get('state')}" + (f": {reason}" if reason else ""))
        elif name == "event" and report.get("cause") not in ("photo_missed", "photo_unconfirmed"):
            self.say(f"[{report.get('event')}] {report.get('message')}")
        elif name == "online" and not report:
            self.say("the daemon is offline")

    def say(self, line: str) -> None:
        if line != self._last_line:
            self._last_line = line
            print(_CLEAR_LINE * self._live + printable(line), flush=True)

    def close(self) -> None:
        print(_CLEAR_LINE * self._live, end="", flush=True)

    def _show_heartbeat(self, report: dict[str, Any]) -> None:
        """On a line of its own, as the telemetry's fills a narrow terminal."""
        watched = report.get("heartbeat_watched")
        is_unwatched = bool(report.get("armed")) and watched is False
        if is_unwatched and not self._is_unwatched:
            self.say("heartbeat not watched: a silent operator does not count as link loss")
        elif watched and self._is_unwatched:
            self.say("heartbeat watched")
        self._is_unwatched = is_unwatched

    def _show_telemetry(self, report: dict[str, Any]) -> None:
        if not (line := telemetry_line(report)):
            return
        if self._live:
            width = shutil.get_terminal_size().columns - 1
            print(_CLEAR_LINE + line[:width], end="", flush=True)
        elif time.monotonic() >= self._telemetry_due and line != self._last_telemetry:
            self._telemetry_due, self._last_telemetry = time.monotonic() + _PIPED_PERIOD, line
            print(line, flush=True)


def telemetry_line(report: dict[str, Any]) -> str:
    """Empty for a report that is not as the daemon writes it."""
    try:
        return printable(_line(report))
    except (KeyError, TypeError, ValueError):
        return ""


def _line(report: dict[str, Any]) -> str:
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
    if report.get("recording"):
        parts.append("REC")
    if report.get("stored") is False and not report.get("armed"):
        parts.append("STORING: leave the power on")
    if "wind" in report:
        parts.append(_wind_text(report["wind"]))
    if (report["position_age"] or 0) > 1:
        parts.insert(0, f"  STALE for {report['position_age']:.0f} s")
    return "  ".join(parts)


def _wind_text(wind: list[float] | None) -> str:
    if wind is None:
        return "wind unknown"
    east, north, _ = wind
    speed, comes_from = math.hypot(east, north), math.degrees(math.atan2(-east, -north))
    point = _COMPASS[round(comes_from / 45) % len(_COMPASS)]
    return f"wind {speed:.1f} m/s" + (f" from {point}" if speed >= _CALM else "")
