"""The rows of the state database, and how a whole one is told from a damaged one.

SQLite notices damage to its structure, but not to what a row holds. A mission's key is the digest
of its document, and a resume point carries a checksum and the digest of its tour.
"""

import hashlib
import json
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from agent.flight.mission.resume_point import ResumePoint
from agent.storage.sqlite_pages import rows_in

_KEY_LENGTH = 64


class StoredMission(NamedTuple):
    key: str
    document: bytes
    accepted: int
    loaded: bool


class Salvage(NamedTuple):
    missions: list[StoredMission]  # oldest first
    resume_points: dict[str, ResumePoint]
    queue: Sequence[tuple[str, bytes]] = ()  # the key and the document of each that waits

    @property
    def loaded_mission(self) -> bytes | None:
        return next((each.document for each in self.missions[-1:] if each.loaded), None)


def resume_point_text(resume_point: ResumePoint) -> str:
    """The first release reads it too, as it passes over the keys that it does not know."""
    fields = resume_point.model_dump(mode="json")
    fields["tour"] = resume_point.tour and _digest(resume_point.tour)
    return json.dumps(fields | {"checksum": _checksum(fields)}, separators=(",", ":"))


def read_resume_point(text: str | bytes, tours: Mapping[str, bytes]) -> tuple[ResumePoint, bool]:
    """With whether it lacks a tour that it should have. Raises ValueError."""
    fields = json.loads(text)
    if not isinstance(fields, dict):
        raise ValueError("a resume point is not an object")
    # The first release wrote no checksum, and no tour either.
    if {"checksum", "tour"} & set(fields) and fields.pop("checksum", None) != _checksum(fields):
        raise ValueError("a resume point does not match its checksum")
    tour = tours.get(named := fields.get("tour") or "")
    return ResumePoint.model_validate(fields | {"tour": tour}), bool(named) and tour is None


def by_digest(tours: Iterable[object]) -> dict[str, bytes]:
    return {_digest(tour): tour for tour in tours if isinstance(tour, bytes)}


def is_whole(key: object, document: object) -> bool:
    if not (isinstance(key, str) and isinstance(document, bytes)):
        return False
    return len(key) != _KEY_LENGTH or key == _digest(document)


def salvage(data: bytes) -> Salvage:
    """All that is whole in a damaged file. Of a row that is found twice, the later counts."""
    rows: list[Any] = [row for _, row in sorted(rows_in(data), key=lambda found: found[0])]
    rows = [row for row in rows if len(row) > 1 and all(type(each) is bytes for each in row[:2])]
    missions: dict[str, StoredMission] = {}
    for key, document, accepted, loaded in (row for row in rows if len(row) == 4):
        if found := _meant(key, [_digest(document)]):
            # Only the latest mission can be loaded, so that one is last whatever its number says.
            number = accepted if isinstance(accepted, int) else 0
            missions[found] = StoredMission(found, document, number, loaded != 0)
    pairs = [row for row in rows if len(row) == 2]
    tours, resume_points = by_digest(content for _, content in pairs), {}
    for key, text in pairs:
        # Progress outlasts its mission's row: an upload of the same mission finds it again.
        found = _meant(key, missions) or key.decode(errors="replace")
        try:
            resume_points[found] = read_resume_point(text, tours)[0]
        except (ValueError, RecursionError):
            continue
    ordered = sorted(missions.values(), key=lambda each: (each.loaded, each.accepted))
    queue = {
        place: (_digest(document), document)
        for key, document, place in (row for row in rows if len(row) == 3)
        if isinstance(place, int) and _meant(key, [_digest(document)])
    }
    return Salvage(ordered, resume_points, [queue[place] for place in sorted(queue)])


def _meant(key: bytes, known: Iterable[str]) -> str | None:
    """The digest that a key stands for, even if it is damaged: no two are half alike by chance."""
    for digest in known:
        if sum(a == b for a, b in zip(key, digest.encode(), strict=False)) > _KEY_LENGTH // 2:
            return digest
    return None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _checksum(fields: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(fields).encode())
