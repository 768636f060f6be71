"""What an upload carries. The drone reads no file that a mission names, so those go along."""

import base64
import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agent.client.errors import ClientError, Refused
from agent.client.link import encode
from agent.mqtt.topics import MAX_UPLOAD_BYTES

if TYPE_CHECKING:
    from planners import Mission

# Base64 takes four bytes for three.
_MAX_FILE_BYTES = (MAX_UPLOAD_BYTES - 2000) * 3 // 4
_LIMIT = f"{_MAX_FILE_BYTES / 1e6:.0f} MB"


class UploadContent:
    """`options` are those of an import. Methods block, and raise ClientError."""

    def __init__(
        self,
        source: "str | os.PathLike[str] | Mapping[str, Any] | Mission",
        options: dict[str, Any],
        terrain: str | os.PathLike[str] | None,
    ) -> None:
        self._terrain = Path(terrain) if terrain else None
        if isinstance(source, str | os.PathLike):
            file = Path(source)
            data = read_upload(file)
            name = "".join(letter if letter.isprintable() else "?" for letter in file.name)
            content = {"name": name, "base64": base64.b64encode(data).decode()}
            self._payload = {"file": content, **options}
        else:
            fields = dict(source) if isinstance(source, Mapping) else _as_written(source)
            file, data = Path("mission.json"), encode(fields).encode()
            self._payload = {"mission": fields}
        self._mission = mission = _naming_files(file, data, options, self._terrain)
        if mission is None:
            return
        if self._terrain is None and mission.terrain_name:
            self._terrain = file.parent / mission.terrain_name
        with _refusing():
            self._mission = mission.with_files(file.parent)
        remedy = "simplify it, or save it as binary PLY"
        self._payload = _within_limit(self._mission, "mesh", remedy)

    @property
    def has_terrain(self) -> bool:
        return self._terrain is not None

    def payload(self, telemetry: dict[str, Any]) -> dict[str, Any]:
        """The part of a terrain model that goes along reaches to where the drone is."""
        if self._mission is None or self._terrain is None:
            return self._payload
        from planners.world.geo import Origin

        lat, lon = telemetry.get("lat"), telemetry.get("lon")
        drone = None if lat is None or lon is None else Origin(lat=lat, lon=lon)
        with _refusing():
            mission = self._mission.with_terrain(self._terrain, drone)
        remedy = "make the model coarser, or copy it to the drone for its `terrain` setting"
        return _within_limit(mission, "terrain", remedy)


def read_upload(file: Path) -> bytes:
    try:
        with file.open("rb") as opened:
            data = opened.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ClientError(f"cannot read {file}: {error.strerror}") from None
    if len(data) > _MAX_FILE_BYTES:
        raise Refused("too_large", f"{file} is over {_LIMIT}: split the mission")
    return data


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
        with _refusing():
            return read_mission(
                data, file.name, validated(ImportOptions, options), has_terrain=True
            )
    try:
        mission = read_mission(data, file.name)
    except MissionError:
        return None  # the drone says what is wrong, as for any file
    return mission if mission.file_names() or mission.terrain_name else None


def _as_written(mission: object) -> dict[str, Any]:
    from planners.pipeline.mission import MissionBase, as_written

    if not isinstance(mission, MissionBase):
        raise ClientError(f"a mission is a path, a dict or a Mission, not {type(mission).__name__}")
    return as_written(mission)


def _within_limit(mission: "Mission", field: str, remedy: str) -> dict[str, Any]:
    fields = _as_written(mission)
    if len(json.dumps(fields)) * 3 // 4 > _MAX_FILE_BYTES:
        message = f"{field}: is over the {_LIMIT} that an upload can carry: {remedy}"
        raise Refused("too_large", message, field=field, remedy=remedy)
    return {"mission": fields}


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    """As the drone would."""
    from planners import MissionError, PlanningError

    try:
        yield
    except (MissionError, PlanningError) as error:
        raise Refused(error.code, str(error), field=error.field, remedy=error.remedy) from None
