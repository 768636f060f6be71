"""The ground client's commands."""

import asyncio
import contextlib
import json
import math
import sys
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from agent.cli.fleet import stop_all
from agent.cli.options import (
    AltitudeOption,
    FlatTerrainOption,
    IdOption,
    JsonOption,
    MissionArgument,
    SpeedOption,
    TakeoffAltitudeOption,
    TerrainOption,
    WaylineOption,
)
from agent.cli.plan_text import describe
from agent.cli.status_text import StatusPrinter
from agent.cli.terminal import printable, warn
from agent.mqtt.topics import DEFAULT_ID

if TYPE_CHECKING:
    from agent.client import Drone, Reply
    from agent.mqtt.broker import Broker

T = TypeVar("T")

_STILL_TRYING = 6.0  # s


def upload(
    file: MissionArgument,
    broker: "Broker",
    drone: IdOption = DEFAULT_ID,
    flat_terrain: FlatTerrainOption = False,
    altitude: AltitudeOption = None,
    takeoff_altitude: TakeoffAltitudeOption = None,
    as_json: JsonOption = False,
    terrain: TerrainOption = None,
    speed: SpeedOption = None,
    wayline: WaylineOption = None,
    append: Annotated[bool, typer.Option("--append", help="Join the end of the queue.")] = False,
) -> None:
    """Send a mission to the drone, which plans it. It does not start. Ctrl-C cancels."""
    from agent.client.upload_content import read_upload

    async def send(client: "Drone") -> Any:
        return await client.upload(
            file,
            flat_terrain=flat_terrain,
            altitude=altitude,
            takeoff_altitude=takeoff_altitude,
            terrain=terrain,
            speed=speed,
            wayline=wayline,
            append=append,
        )

    read_upload(file)  # so that a bad name is told also where there is no broker
    summary = converse(broker, drone, send, _show_planning)
    warn(*summary.reply.warnings or ())
    if as_json:
        print(json.dumps(summary or None, indent=2))
    elif summary:
        print(printable(describe(summary)))
    else:
        print("Accepted. The broker's size limit leaves out the plan's summary and its warnings.")
    if summary.reply.queued:
        print("It will be loaded when the missions before it have ended.", file=sys.stderr)
    if replaced := summary.reply.replaced:
        warn(f"it replaces {', '.join(replaced)} in the queue: --append keeps what waits")


def _show_planning(name: str, report: Any) -> None:
    if name == "event" and report.get("event") == "planning":
        print(printable(f"{report['share']:4.0%} {report['message']}"), file=sys.stderr)


def resume(broker: "Broker", drone: IdOption = DEFAULT_ID) -> None:
    """Go on after a stop, or back to the mission after a `goto`."""
    command(broker, drone, lambda client: client.resume())


def speed(
    scale: Annotated[float, typer.Argument(help="From -1 (backwards) to 2. 0 is a full stop.")],
    broker: "Broker",
    drone: IdOption = DEFAULT_ID,
) -> None:
    """Scale the mission's time."""
    if math.isnan(scale):
        raise typer.BadParameter("should be a number", param_hint="SCALE")
    if scale == 0:
        stop(broker, drone)
    else:
        move(broker, drone, lambda client: client.speed(scale))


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
    from agent.client import Drone, DroneOffline

    def print_json(name: str, payload: Any) -> None:
        print(json.dumps({"topic": name, "payload": payload}), flush=True)

    async def follow() -> None:
        async with client:
            if not await client.is_online():
                print(f"Waiting for the drone {drone!r}.", file=sys.stderr)
            while True:
                with contextlib.suppress(DroneOffline):
                    await client.until(lambda: False)

    client = Drone(broker, drone, heartbeat=heartbeat)
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(StatusPrinter()) as printer:
        client.listen(print_json if as_json else printer.show)
        asyncio.run(follow())


def stop(
    broker: "Broker",
    drone: IdOption = DEFAULT_ID,
    every: Annotated[bool, typer.Option("--all", help="Every drone at the broker.")] = False,
) -> None:
    """Full stop: brake along the path, and hover on it."""
    from agent.client import Drone

    asyncio.run(stop_all(broker) if every else _halt(Drone(broker, drone).stop()))


def abort(broker: "Broker", drone: IdOption = DEFAULT_ID) -> None:
    """Full stop, then drop the mission and hold."""
    from agent.client import Drone

    asyncio.run(_halt(Drone(broker, drone).abort()))


async def _halt(request: Awaitable["Reply"]) -> None:
    loop = asyncio.get_running_loop()
    notice = loop.call_later(_STILL_TRYING, warn, "no answer yet, so it is being sent again")
    try:
        show_reply(await request)
    finally:
        notice.cancel()


def return_(broker: "Broker", drone: IdOption = DEFAULT_ID) -> None:
    """Full stop, then home, round whatever is known to be in the way."""
    command(broker, drone, lambda client: client.return_())


def land(broker: "Broker", drone: IdOption = DEFAULT_ID) -> None:
    """Full stop, then the autopilot's own landing."""
    command(broker, drone, lambda client: client.land())


def move(broker: "Broker", drone: str, request: Callable[["Drone"], Awaitable["Reply"]]) -> None:
    """Whoever types it means the drone as it is now, stopped or not."""

    async def acknowledged(client: "Drone") -> "Reply":
        await client.acknowledge_stop()
        return await request(client)

    command(broker, drone, acknowledged)


def command(broker: "Broker", drone: str, request: Callable[["Drone"], Awaitable["Reply"]]) -> None:
    show_reply(converse(broker, drone, request))


def show_reply(reply: "Reply") -> None:
    warn(*reply.warnings or ())
    timing = ""
    if reply.brakes_in is not None:
        timing = f": brakes in {reply.brakes_in:.1f} s, at rest in {reply.at_rest_in:.1f} s"
    print(printable(reply.state + timing))


def converse(
    broker: "Broker",
    drone: str,
    request: Callable[["Drone"], Awaitable[T]],
    *listeners: Callable[[str, Any], None],
) -> T:
    from agent.client import Drone

    async def connected() -> T:
        client = Drone(broker, drone)
        for listener in listeners:
            client.listen(listener)
        async with client:
            return await request(client)

    return asyncio.run(connected())


COMMANDS: dict[str, Callable[..., None]] = {
    "upload": upload,
    "stop": stop,
    "resume": resume,
    "speed": speed,
    "abort": abort,
    "return": return_,
    "land": land,
    "watch": watch,
}
