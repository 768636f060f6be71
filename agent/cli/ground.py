"""The ground client's commands."""

import asyncio
import contextlib
import json
import math
import sys
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.failure import CommandError
from agent.cli.options import (
    AltitudeOption,
    FlatTerrainOption,
    IdOption,
    JsonOption,
    MissionArgument,
    TakeoffAltitudeOption,
    TerrainOption,
)
from agent.cli.plan_text import describe
from agent.cli.status_text import StatusPrinter
from agent.cli.terminal import printable, warn
from agent.cli.upload_content import UploadContent
from agent.mqtt.topics import DEFAULT_ID

if TYPE_CHECKING:
    from agent.mqtt.broker import Broker
    from agent.mqtt.client import Client

Reply = dict[str, Any]


def upload(
    file: MissionArgument,
    broker: "Broker",
    drone: IdOption = DEFAULT_ID,
    flat_terrain: FlatTerrainOption = False,
    altitude: AltitudeOption = None,
    takeoff_altitude: TakeoffAltitudeOption = None,
    as_json: JsonOption = False,
    terrain: TerrainOption = None,
) -> None:
    """Send a mission to the drone, which plans it. It does not start. Ctrl-C cancels."""
    heights = {"altitude": altitude, "takeoff_altitude": takeoff_altitude}
    content = UploadContent(file, {"flat_terrain": flat_terrain, **heights}, terrain)
    reply = ask(broker, drone, content.send, _show_planning)
    if as_json:
        print(json.dumps(reply["summary"], indent=2))
    elif reply["summary"]:
        print(printable(describe(reply["summary"])))
    else:
        print("Accepted. The broker's size limit leaves out the plan's summary and its warnings.")
    if reply["queued"]:
        print("It will be loaded when the running mission has ended.", file=sys.stderr)


def _show_planning(name: str, report: Any) -> None:
    if name == "event" and report.get("event") == "planning":
        print(printable(f"{report['share']:4.0%} {report['message']}"), file=sys.stderr)


def start(
    broker: "Broker",
    drone: IdOption = DEFAULT_ID,
    progress: Annotated[
        str | None,
        typer.Option("--from", help="Go on from this progress, 0 to 1, or from the `saved` one."),
    ] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Start although the battery will not last.")
    ] = False,
    now: Annotated[
        bool, typer.Option("--now", help="Leave the running mission for the queued one.")
    ] = False,
) -> None:
    """Take off if need be, fly to the first point, and fly the loaded mission."""
    try:
        begin = progress if progress in (None, "saved") else float(progress)
    except ValueError:
        raise typer.BadParameter("should be a number or `saved`", param_hint="--from") from None
    # An older daemon would refuse the key.
    move(broker, drone, "start", partial=partial, **{"from": begin}, **{"now": True} if now else {})


def resume(broker: "Broker", drone: IdOption = DEFAULT_ID) -> None:
    """Go on after a stop, or back to the mission after a `goto`."""
    move(broker, drone, "resume")


def speed(
    scale: Annotated[float, typer.Argument(help="From -1 (backwards) to 2. 0 is a full stop.")],
    broker: "Broker",
    drone: IdOption = DEFAULT_ID,
) -> None:
    """Scale the mission's time."""
    if math.isnan(scale):
        raise typer.BadParameter("should be a number", param_hint="SCALE")
    if scale == 0:
        COMMANDS["stop"](broker, drone)
    else:
        move(broker, drone, "speed", scale=scale)


def watch(
    broker: "Broker",
    drone: IdOption = DEFAULT_ID,
    as_json: Annotated[bool, typer.Option("--json", help="Print each message as a line.")] = False,
    heartbeat: Annotated[
        bool,
        typer.Option("--heartbeat", help="Send heartbeats, so that losing this link is link loss."),
    ] = False,
) -> None:
    """Show state, telemetry and events until interrupted."""

    def print_json(name: str, payload: Any) -> None:
        print(json.dumps({"topic": name, "payload": payload}), flush=True)

    async def follow(client: "Client") -> Reply:
        if not await client.is_online():
            print(f"Waiting for the drone {drone!r}.", file=sys.stderr)
        while True:
            if heartbeat:
                await client.heartbeat()
            await client.until(lambda: False, 1.0)

    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(StatusPrinter()) as printer:
        ask(broker, drone, follow, print_json if as_json else printer.show)


def _make_safe(command: str, purpose: str) -> Callable[["Broker", str], None]:
    def request(broker: "Broker", drone: IdOption = DEFAULT_ID) -> None:
        reply = ask(broker, drone, lambda client: client.command(command))
        timing = ": brakes in {brakes_in:.1f} s, at rest in {at_rest_in:.1f} s"
        print(reply["state"] + (timing.format_map(reply) if "brakes_in" in reply else ""))

    request.__doc__ = purpose
    return request


def move(broker: "Broker", drone: str, command: str, **arguments: Any) -> None:
    async def request(client: "Client") -> Reply:
        # A spent token is not tried again: what changed the state may have been somebody's stop.
        return await client.command(command, token=await client.token(), **arguments)

    print(ask(broker, drone, request)["state"])


def ask(
    broker: "Broker",
    drone: str,
    request: Callable[["Client"], Awaitable[Reply]],
    *listeners: Callable[[str, Any], None],
) -> Reply:
    from agent.mqtt.client import Client

    async def converse() -> Reply:
        client = Client(broker, drone)
        client.listeners += listeners
        async with client.connected():
            return await request(client)

    reply = asyncio.run(converse())
    if not reply["ok"]:
        raise CommandError(reply["error"]["message"])
    warn(*reply.get("warnings", ()))
    return reply


COMMANDS: dict[str, Callable[..., None]] = {
    "upload": upload,
    "start": start,
    "stop": _make_safe("stop", "Full stop: brake along the path, and hover on it."),
    "resume": resume,
    "speed": speed,
    "abort": _make_safe("abort", "Full stop, then drop the mission and hold."),
    "return": _make_safe(
        "return", "Full stop, then home, round whatever is known to be in the way."
    ),
    "land": _make_safe("land", "Full stop, then the autopilot's own landing."),
    "watch": watch,
}
