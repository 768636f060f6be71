"""Where `skyrail flights` finds logs: in a folder, or on a drone."""

import shutil
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agent.cli.failure import CommandError
from agent.cli.ground import converse
from agent.cli.outputs import check_outputs, replacing
from agent.cli.terminal import warn
from agent.errors import SetupError
from agent.settings import Settings
from agent.storage.flight_log import logs_in
from agent.storage.review import review
from agent.storage.store import FLIGHTS

if TYPE_CHECKING:
    from agent.client import Drone
    from agent.mqtt.broker import Broker

_PROGRESS_PERIOD = 2.0  # s


def reviewed(path: Path) -> dict[str, Any]:
    try:
        found = review(path)
    except (KeyError, TypeError):
        raise SetupError(f"{path} is an MCAP file, but not one of Skyrail's flight logs") from None
    if found["damage"]:
        warn(f"{path} {found['damage']}")
    return found


class LocalLogs:
    def __init__(self, folder: Path) -> None:
        self.place, self._logs = f"in {folder}", logs_in(folder)

    def listed(self) -> list[dict[str, Any]]:
        reviews = []
        for number, path in self._logs.items():
            try:
                reviews.append({"number": number, **reviewed(path)})
            except SetupError as damage:
                warn(str(damage))
        return reviews

    def get(self, flight: str, save: Path | None) -> Path:
        number = max(self._logs, default=None) if flight == "last" else _number(flight)
        if (flight == "last" or flight.isdecimal()) and number not in self._logs:
            raise CommandError(f"no such flight {self.place}: check --state-dir and --id")
        path = Path(flight) if number is None else self._logs[number]
        if save is None:
            return path
        check_outputs([path], save=save)
        reviewed(path)
        with path.open("rb") as log, replacing(save) as copy:
            shutil.copyfileobj(log, copy)
        return save


class DroneLogs:
    """A log that is not to be saved is fetched into `scratch`."""

    def __init__(self, broker: "Broker", drone: str, scratch: Path) -> None:
        self.place = f"on the drone {drone!r}"
        self._broker, self._drone, self._scratch = broker, drone, scratch
        self._shown_at = 0.0

    def listed(self) -> list[dict[str, Any]]:
        return converse(self._broker, self._drone, lambda client: client.flights())

    def get(self, flight: str, save: Path | None) -> Path:
        if flight != "last" and _number(flight) is None:
            raise CommandError(f"{flight!r} should be a flight's number or `last`, with --broker")
        if save is not None and save.exists() and not save.is_file():
            raise CommandError(f"--save: {save} should be the name of a file")

        async def fetch(client: "Drone") -> Path:
            if (number := _number(flight)) is None:
                if not (logs := await client.flights()):
                    raise CommandError(f"there is no flight {self.place}")
                number = int(logs[-1]["number"])
            path = save or self._scratch / f"flight-{number}.mcap"
            self._shown_at = time.monotonic()
            await client.fetch_log(number, path, self._show)
            return path

        try:
            return converse(self._broker, self._drone, fetch)
        except (ConnectionError, TimeoutError) as error:
            again = ". The same command goes on from where it is" * bool(save)
            raise CommandError(f"{error}{again}") from None

    def _show(self, have: int, size: int) -> None:
        if time.monotonic() > self._shown_at + _PROGRESS_PERIOD:
            self._shown_at = time.monotonic()
            print(f"{have / size:4.0%} of {size / 1e6:.1f} MB", file=sys.stderr)


def log_source(settings: Settings, broker: "Broker | None", scratch: Path) -> LocalLogs | DroneLogs:
    if broker:
        return DroneLogs(broker, settings.id, scratch)
    return LocalLogs(settings.state_folder / FLIGHTS)


def each_once(source: LocalLogs | DroneLogs, flights: list[str], save: Path | None) -> list[Path]:
    """However often, and by whichever names, a flight is asked for."""
    paths = [source.get(each.strip(), save) for each in dict.fromkeys(flights)]
    return list({path.resolve(): path for path in paths}.values())


def _number(flight: str) -> int | None:
    return int(flight) if flight.isdecimal() and len(flight) < 15 else None
