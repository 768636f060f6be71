"""`skyrail goto` and `skyrail subject`."""

import asyncio
import contextlib
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.failure import CommandError, passing_on_refusals
from agent.cli.ground import converse, move
from agent.cli.options import IdOption
from agent.mqtt.topics import DEFAULT_ID

if TYPE_CHECKING:
    from agent.client import Drone
    from agent.mqtt.broker import Broker
    from agent.tracks.recording import Recording

_LOCAL = "Metres east, north and up of the take-off point."


def goto(
    broker: "Broker",
    position: Annotated[str | None, typer.Argument(metavar="[E,N,U]", help=_LOCAL)] = None,
    drone: IdOption = DEFAULT_ID,
    lat: Annotated[float | None, typer.Option("--lat", help="In place of E,N,U.")] = None,
    lon: Annotated[float | None, typer.Option("--lon")] = None,
    alt: Annotated[
        float | None, typer.Option("--alt", help="Metres above the take-off point.")
    ] = None,
    look_at: Annotated[
        str | None, typer.Option("--look-at", metavar="E,N,U", help="Keep the camera on this.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option("--speed", help="Metres a second: 5, or 1 indoors.")
    ] = None,
) -> None:
    """Fly to a place, round fences and obstacles, and hover. `resume` goes back to the mission."""
    geographic = {"lat": lat, "lon": lon, "alt": alt}
    given = [value for value in geographic.values() if value is not None]
    if len(given) != (3 if position is None else 0):
        raise CommandError("give the goal either as E,N,U or with all of --lat, --lon and --alt")
    if not all(map(math.isfinite, (*given, speed or 0))):
        raise CommandError("--lat, --lon, --alt and --speed should be finite numbers")
    goal: Any = geographic if position is None else _local(position, "the goal")
    aim = None if look_at is None else _local(look_at, "--look-at")
    move(broker, drone, lambda client: client.goto(goal, look_at=aim, speed=speed))


def _local(text: str, name: str) -> list[float]:
    with contextlib.suppress(ValueError):
        point = [float(part) for part in text.split(",")]
        if len(point) == 3 and all(map(math.isfinite, point)):
            return point
    raise CommandError(
        f"{name} should be east, north and up in metres, as in 20,-5,10, not {text!r}"
    )


def subject(
    file: Annotated[Path, typer.Argument(help="A GPX track, or a log that `convert` reads.")],
    broker: "Broker",
    drone: IdOption = DEFAULT_ID,
    rate: Annotated[float, typer.Option("--rate", min=1, max=20, help="Reports a second.")] = 5.0,
    scale: Annotated[
        float, typer.Option("--scale", min=0.01, max=10, help="How fast the track is played.")
    ] = 1.0,
    here: Annotated[
        str | None,
        typer.Option("--begin-at", metavar="E,N,U", help=f"Move the track to begin here. {_LOCAL}"),
    ] = None,
) -> None:
    """Play a recorded track as the moving subject, until it ends or Ctrl-C."""
    from agent.tracks.reading import read_recording

    if math.isnan(rate + scale):
        raise CommandError("--rate and --scale should be numbers")
    with passing_on_refusals():
        recording = read_recording(file)
    if recording is None:
        raise CommandError(f"{file} cannot be read as a GPX track or a flight log")
    start = None if here is None else _local(here, "--begin-at")
    with contextlib.suppress(KeyboardInterrupt):
        converse(broker, drone, lambda client: _play(client, recording, rate, scale, start))


async def _play(
    client: "Drone", recording: "Recording", rate: float, scale: float, start: list[float] | None
) -> None:
    from scipy.interpolate import PchipInterpolator

    from planners.world.geo import to_geographic

    clock, places = recording.positions[:, 0], recording.positions[:, 1:]
    path = PchipInterpolator(
        (clock - clock[0]) / scale, places if start is None else places - places[0] + start
    )
    print(f"Playing {path.x[-1]:.0f} s of track.", file=sys.stderr)
    began, sequence = time.monotonic(), 0
    while (played := time.monotonic() - began) <= path.x[-1]:
        position = east, north, up = path(played).tolist()
        if start is None and recording.origin is not None:
            lat, lon = to_geographic(recording.origin, east, north)
            position = {"lat": lat, "lon": lon, "alt": up}
        sequence += 1
        await client.subject(position, velocity=path(played, 1).tolist())
        await asyncio.sleep(began + sequence / rate - time.monotonic())


COMMANDS: dict[str, Callable[..., None]] = {"goto": goto, "subject": subject}
