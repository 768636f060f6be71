"""How a dashboard is set up."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from agent.errors import SetupError
from agent.mqtt.broker import Broker
from planners.vehicle.description import Vehicle

STATIC = Path(__file__).parent / "static"

_TILES = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")
_PUBLIC_TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_PUBLIC_CREDIT = "© OpenStreetMap contributors"


@dataclass(frozen=True)
class DashboardOptions:
    broker: Broker
    host: str
    port: int
    vehicle: Vehicle
    vehicle_name: str
    missions: Path
    state_dir: Path
    password: str | None = field(repr=False)
    certificate: Path | None
    site: Path | None
    tiles: str | None
    tiles_credit: str

    @property
    def tile_source(self) -> dict[str, str | bool]:
        """A public server learns where one flies, so it waits for the operator to ask for it."""
        if self.tiles is None:
            return {"url": _PUBLIC_TILES, "credit": _PUBLIC_CREDIT, "on": False}
        return {"url": self.tiles, "credit": self.tiles_credit, "on": True}

    @property
    def tile_origin(self) -> str:
        """The one other place from which the page may load anything."""
        url = str(self.tile_source["url"])
        match = _TILES.fullmatch(url)
        if not match or not all(part in url for part in ("{z}", "{x}", "{y}")):
            raise SetupError("--tiles: should look like https://HOST/{z}/{x}/{y}.png")
        return match[1]
