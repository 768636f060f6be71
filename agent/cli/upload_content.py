"""What `skyrail upload` sends. The drone reads no file that a mission names, so those go along."""

import base64
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agent.cli.failure import CommandError, passing_on_refusals
from agent.cli.terminal import printable
from agent.mqtt.topics import MAX_UPLOAD_BYTES

if TYPE_CHECKING:
    from agent.mqtt.client import Client
    from planners import Mission

# Base64 takes four bytes for three.
_MAX_FILE_BYTES = (MAX_UPLOAD_BYTES - 2000) * 3 // 4
_TELEMETRY_WAIT = 2.0  # s


class UploadContent:
    """`options` are those of an import. Raises CommandError."""

    def __init__(self, file: Path, options: dict[str, Any], terrain: Path | None) -> None:
        try:
            with file.open("rb") as opened:
                data = opened.read(_MAX_FILE_BYTES + 1)
        except OSError as error:
            raise CommandError(f"cannot read {file}: {error.strerror}") from None
        if len(data) > _MAX_FILE_BYTES:
            raise CommandError(f"{file} is over {_MAX_FILE_BYTES / 1e6:.0f} MB: split the mission")
        content = {"name": printable(file.name), "base64": base64.b64encode(data).decode()}
        self.payload, self._terrain = {"file": content, **options}, terrain
        self._mission = mission = _naming_files(file, data, options, terrain)
        if mission is None:
            return
        if terrain is None and mission.terrain_name:
            self._terrain = file.parent / mission.terrain_name
        with passing_on_refusals():
            self._mission = mission.with_files(file.parent)
        self.payload = _within_limit(self._mission, "mesh", "simplify it, or save it as binary PLY")

    async def send(self, client: "Client") -> dict[str, Any]:
        """The part of a terrain model that goes along reaches to where the drone is."""
        if self._mission is None or self._terrain is None:
            return await client.upload(**self.payload)
        from planners.world.geo import Origin

        await client.until(lambda: "telemetry" in client.latest, _TELEMETRY_WAIT)
        lat, lon = (client.latest.get("telemetry", {}).get(key) for key in ("lat", "lon"))
        drone = None if lat is None or lon is None else Origin(lat=lat, lon=lon)
        with passing_on_refusals():
            mission = self._mission.with_terrain(self._terrain, drone)
        remedy = "make the model coarser, or copy it to the drone for its `terrain` setting"
        return await client.upload(**_within_limit(mission, "terrain", remedy))


def _naming_files(
    file: Path, data: bytes, options: dict[str, Any], terrain: Path | None
) -> "Mission | None":
    # The planners take a second to import, which other missions are spared. UTF-16 has zeros.
    text = data.replace(b"\0", b"").lower()
    if not (terrain or any(word in text for word in (b"mesh", b"svg", b"terrain"))):
        return None
    from planners import MissionError
    from planners.base.model import validated
    from planners.formats.options import ImportOptions
    from planners.loading import read_mission

    if terrain:
        with passing_on_refusals():
            return read_mission(
                data, file.name, validated(ImportOptions, options), has_terrain=True
            )
    try:
        mission = read_mission(data, file.name)
    except MissionError:
        return None  # the drone says what is wrong, as for any file
    return mission if mission.file_names() or mission.terrain_name else None


def _within_limit(mission: "Mission", field: str, remedy: str) -> dict[str, Any]:
    from planners.pipeline.mission import as_written

    fields = as_written(mission)
    if len(json.dumps(fields)) * 3 // 4 > _MAX_FILE_BYTES:
        size = f"{_MAX_FILE_BYTES / 1e6:.0f} MB"
        raise CommandError(f"{field}: is over the {size} that an upload can carry: {remedy}")
    return {"mission": fields}
