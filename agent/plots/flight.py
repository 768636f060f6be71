"""A recorded flight on one page: planned against flown."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from agent.cli.failure import CommandError
from agent.cli.outputs import write_figure
from agent.flight.types.frames import PlanFrame
from agent.storage.flight_log import LogEntry, read
from planners.base.compiled import Floats

_PLAN, _SETPOINT, _FLOWN = "#c9c9c9", "#0b62a4", "#d9730d"
_NARROWEST_LABEL = 0.015  # of the time axis
_SHADES = {"stopping": "#f5a623", "stopped": "#f5a623", "pilot": "#8e44ad", "fault": "#c0392b"}


def write_plot(log: Path, found: dict[str, Any], output: Path) -> None:
    entries = list(read(log))
    if not any(entry.channel == "telemetry" for entry in entries):
        raise CommandError(f"{log} has no telemetry to draw")
    write_figure(_draw(entries, found), output)


def _draw(entries: list[LogEntry], found: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(14, 8), dpi=100, layout="constrained")
    grid = figure.add_gridspec(4, 2, width_ratios=(1, 1.3))
    _draw_map(figure.add_subplot(grid[:, 0]), entries)
    error, speed, height, progress = panels = [figure.add_subplot(grid[n, 1]) for n in range(4)]

    times, flown = _series(entries, "telemetry", "position", 3)
    commanded_times, velocity = _series(entries, "setpoint", "velocity", 3)
    error.plot(*_series(entries, "telemetry", "tracking_error"), color=_FLOWN)
    speed.plot(commanded_times, np.linalg.norm(velocity, axis=1), color=_SETPOINT)
    measured = _series(entries, "telemetry", "velocity", 3)[1]
    speed.plot(times, np.linalg.norm(measured, axis=1), color=_FLOWN, linewidth=1)
    height.plot(times, _series(entries, "telemetry", "setpoint", 3)[1][:, 2], color=_SETPOINT)
    height.plot(times, flown[:, 2], color=_FLOWN, linewidth=1)
    progress.plot(*_series(entries, "telemetry", "progress"), color="black", label="progress")
    progress.plot(*_series(entries, "telemetry", "scale"), color=_SETPOINT, label="scale")
    progress.legend(loc="upper left")
    progress.set_xlabel("time (s)")
    titles = ("tracking error (m)", "speed (m/s)", "height (m)", "progress and time scale")
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left")
        axes.set_xlim(0, max(times[-1], 1))
        axes.grid(alpha=0.3)
    _mark_states(panels, entries)

    title, figures = str(found["mission_id"]), found["tracking_error"]
    if figures:
        title += ": error mean {mean:.2f} m, 95% {p95:.2f} m, max {max:.2f} m".format(**figures)
    figure.suptitle(title, parse_math=False, fontsize=14)
    return figure


def _draw_map(axes: Axes, entries: list[LogEntry]) -> None:
    for flight in (entry.content for entry in entries if entry.channel == "flight"):
        path = PlanFrame(flight["offset"], flight["turn"]).points_to_local(np.array(flight["path"]))
        axes.plot(*path[:, :2].T, color=_PLAN, linewidth=6, label="plan")
    for field, colour, label in (
        ("setpoint", _SETPOINT, "setpoint"),
        ("position", _FLOWN, "flown"),
    ):
        track = _series(entries, "telemetry", field, 3)[1]
        axes.plot(*track[:, :2].T, color=colour, linewidth=1.2, label=label)
    photos = [each.content["position"] for each in entries if each.content.get("event") == "photo"]
    if photos:
        axes.plot(*np.array(photos)[:, :2].T, "k.", label="photos")
    axes.plot(0, 0, "k^", label="take-off")
    axes.set(xlabel="east (m)", ylabel="north (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(alpha=0.3)
    axes.legend()


def _mark_states(panels: list[Axes], entries: list[LogEntry]) -> None:
    began = entries[0].time
    states = [
        (each.time - began, each.content["state"]) for each in entries if each.channel == "state"
    ]
    changes = [next(run) for _, run in itertools.groupby(states, key=lambda state: state[1])]
    for (start, state), (end, _) in itertools.pairwise([*changes, (entries[-1].time - began, "")]):
        for axes in panels:
            axes.axvline(start, color="black", linewidth=0.4, alpha=0.5)
            if state in _SHADES:
                axes.axvspan(start, end, color=_SHADES[state], alpha=0.15, linewidth=0)
        if end - start > _NARROWEST_LABEL * (entries[-1].time - began):
            top = panels[0].get_xaxis_transform()
            panels[0].text(start, 0.97, state, transform=top, rotation=90, va="top", fontsize=8)


def _series(
    entries: list[LogEntry], channel: str, field: str, width: int = 1
) -> tuple[Floats, Floats]:
    """Times and values (n, width), with NaN for what is unknown so that the line breaks there."""
    chosen = [entry for entry in entries if entry.channel == channel]
    values = np.full((len(chosen), width), np.nan)
    for row, entry in enumerate(chosen):
        if entry.content[field] is not None:
            values[row] = entry.content[field]
    return np.array([entry.time - entries[0].time for entry in chosen]), values
