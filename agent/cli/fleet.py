"""`skyrail status`, `skyrail drones` and `skyrail stop --all`."""

import asyncio
import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from agent.cli.failure import CommandError
from agent.cli.options import IdOption, JsonOption
from agent.cli.status_text import telemetry_line
from agent.cli.terminal import printable
from agent.mqtt.topics import DEFAULT_ID

if TYPE_CHECKING:
    from agent.mqtt.broker import Broker

_FOR_TELEMETRY = 2.5  # s
_ROW = "{:<16} {:<12} {:>7} {:>8}  {}"


def status(broker: "Broker", drone: IdOption = DEFAULT_ID, as_json: JsonOption = False) -> None:
    """Show once what the drone is doing."""
    from agent.client import Drone

    latest: dict[str, Any] = {}

    async def look() -> None:
        client = Drone(broker, drone)
        client.listen(latest.__setitem__)
        async with client:
            if not await client.is_online():
                raise CommandError(
                    f"the drone {drone!r} is not online at {broker}: `skyrail drones` lists them"
                )
            await client.until(lambda: {"state", "telemetry"} <= latest.keys(), _FOR_TELEMETRY)

    asyncio.run(look())
    report = _report(drone, latest, online=True)
    print(json.dumps(report, indent=2) if as_json else printable(_described(report)))


def drones(broker: "Broker", as_json: JsonOption = False) -> None:
    """List the drones at the broker."""
    from agent.client.roll_call import is_online, roll_call

    found = asyncio.run(roll_call(broker, listen=_FOR_TELEMETRY))
    reports = [_report(drone, latest, online=is_online(latest)) for drone, latest in found.items()]
    if as_json:
        print(json.dumps(reports, indent=2))
    elif not reports:
        print(printable(f"No drones at {broker}."))
    else:
        print(_ROW.format("id", "state", "battery", "progress", "mission"))
        for each in reports:
            state, telemetry = each.get("state") if each["online"] else "offline", each["telemetry"]
            shares = (_per_cent((telemetry or {}).get(key)) for key in ("battery", "progress"))
            row = _ROW.format(each["id"], str(state), *shares, each.get("mission_id") or "")
            print(printable(row.rstrip()))


async def stop_all(broker: "Broker") -> None:
    """Each stop leaves as soon as its drone is known, and none waits for another."""
    from agent.client import ClientError, Drone
    from agent.client.roll_call import roll_call

    stops: dict[str, asyncio.Task[bool]] = {}

    async def stop(drone: str) -> bool:
        try:
            reply = await Drone(broker, drone).stop()
        except ClientError as error:
            print(printable(f"{drone}: NOT STOPPED: {error}"), flush=True)
            return False
        print(printable(f"{drone}: {getattr(reply, 'state', 'accepted')}"), flush=True)
        return True

    def found(drone: str) -> None:
        stops[drone] = asyncio.create_task(stop(drone))

    try:
        await roll_call(broker, found)
    finally:
        await asyncio.gather(*stops.values())
    if not stops:
        raise CommandError(f"there is no drone at {broker}: check --broker and the login")
    if failed := sorted(drone for drone, task in stops.items() if not task.result()):
        raise CommandError(f"{', '.join(failed)} did not stop: use the transmitter if it is flying")


def _report(drone: str, latest: dict[str, Any], *, online: bool) -> dict[str, Any]:
    state = {key: value for key, value in latest.get("state", {}).items() if key != "token"}
    return state | {"id": drone, "online": online, "telemetry": latest.get("telemetry")}


def _described(report: dict[str, Any]) -> str:
    telemetry = report["telemetry"] or {}
    pitch, waypoint = telemetry.get("gimbal_pitch_deg"), telemetry.get("waypoint")
    camera = ["recording" if telemetry.get("recording") else "not recording"]
    camera += [f"gimbal at {pitch}°"] * (pitch is not None)
    lines = {
        "state": ": ".join(filter(None, map(report.get, ("state", "reason")))),
        "mission": report.get("mission_id") or "none",
        "waypoint": waypoint,
        "queue": ", ".join(map(str, report.get("queue") or ())),
        "flight": (telemetry_line(telemetry) or "no telemetry").strip(),
        "camera": telemetry and ", ".join(camera),
    }
    return "\n".join([report["id"], *(f"  {key:<10}{text}" for key, text in lines.items() if text)])


def _per_cent(share: object) -> str:
    return f"{share:.0%}" if isinstance(share, int | float) else ""


COMMANDS: dict[str, Callable[..., None]] = {"status": status, "drones": drones}
