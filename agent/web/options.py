"""How a dashboard is set up."""

import functools
import re
from dataclasses import dataclass, field
from pathlib import Path

from agent.errors import SetupError
from agent.mqtt.broker import Broker
from planners.base.errors import MissionError
from planners.vehicle.description import Vehicle

STATIC = Path(__file__).parent / "static"

_TILES = re.compile(r"(https?://[A-Za-z0-9.-]+(?::\d+)?)/\S*")
_PMTILES = b"PMTiles\x03"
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
    terrain: Path | None = None
    orthophoto: Path | None = None
    map_file: Path | None = None

    @functools.cached_property
    def bounds(self) -> list[float] | None:
        """West, south, east and north of the orthophoto, or else the terrain. Checks both."""
        if self.terrain is None and self.orthophoto is None:
            return None
        from agent.web.imagery import bounds_of, orthophoto_bounds  # GDAL is slow to load
        from planners.terrain.files import opened, tiles_in

        option, found = "--terrain", None
        try:
            if self.terrain is not None:
                with opened(tiles_in(self.terrain)[0]) as model:
                    found = bounds_of(model)
            option = "--orthophoto"
            return found if self.orthophoto is None else orthophoto_bounds(self.orthophoto)
        except (MissionError, SetupError) as error:
            raise SetupError(f"{option}: {error}") from None

    def check(self) -> None:
        _ = self.bounds, self.tile_origin
        if self.map_file is None:
            return
        try:
            with self.map_file.open("rb") as file:
                if file.read(len(_PMTILES)) != _PMTILES:
                    raise SetupError(
                        f"--pmtiles: {self.map_file} is not a PMTiles file of version 3"
                    )
        except OSError as error:
            raise SetupError(f"--pmtiles: cannot read {self.map_file}: {error.strerror}") from None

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
