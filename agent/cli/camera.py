"""`skyrail photo`, `skyrail video` and `skyrail gimbal`."""

import enum
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli.failure import CommandError
from agent.cli.ground import command, converse
from agent.cli.options import IdOption
from agent.cli.terminal import printable
from agent.mqtt.topics import DEFAULT_ID

if TYPE_CHECKING:
    from agent.client import Drone
    from agent.mqtt.broker import Broker

_CAMERAS_ANSWER = 8.0  # s


class Switch(enum.StrEnum):
    ON = "on"
    OFF = "off"


def photo(broker: "Broker", drone: IdOption = DEFAULT_ID) -> None:
    """Take one photo now."""

    async def take(client: "Drone") -> str:
        events = _events_of(client)
        number = (await client.photo()).number
        return await _outcome(client, events, "photo", number=number, by_hand=True)

    print(printable(converse(broker, drone, take)))


def video(switch: Switch, broker: "Broker", drone: IdOption = DEFAULT_ID) -> None:
    """Start or stop recording."""

    async def record(client: "Drone") -> str:
        events = _events_of(client)
        await client.video(switch is Switch.ON)
        return await _outcome(client, events, "video", on=switch is Switch.ON)

    print(printable(converse(broker, drone, record)))


def gimbal(
    pitch_deg: Annotated[float, typer.Argument(help="From the horizon: -90 is straight down.")],
    broker: "Broker",
    drone: IdOption = DEFAULT_ID,
    yaw_deg: Annotated[float | None, typer.Option(help="From the nose, clockwise.")] = None,
) -> None:
    """Point the camera, until a mission aims it again."""
    command(broker, drone, lambda client: client.gimbal(pitch_deg, yaw_deg))


def _events_of(client: "Drone") -> list[dict[str, Any]]:
    events: list[dict[str, Any]] = []
    client.listen(lambda name, report: events.append(report) if name == "event" else None)
    return events


async def _outcome(client: "Drone", events: list[dict[str, Any]], good: str, **keys: Any) -> str:
    """The message of the first event with these keys, which has to be a `good` one."""

    def found() -> dict[str, Any] | None:
        return next((each for each in events if keys.items() <= each.items()), None)

    await client.until(found, _CAMERAS_ANSWER)
    event = found() or {"message": "the drone has the order, but its outcome was not heard"}
    if event.get("event") != good:
        raise CommandError(str(event.get("message")))
    return str(event.get("message"))


COMMANDS: dict[str, Callable[..., None]] = {"photo": photo, "video": video, "gimbal": gimbal}
