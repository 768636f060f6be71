"""Where a flight's photos were taken, in the forms that OpenDroneMap and COLMAP read."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from agent.errors import SetupError
from agent.flight.types.photo_record import NO_CAMERA, NOT_TAKEN
from agent.storage.flight_log import LogEntry, examine
from agent.storage.log_clock import clock_error
from agent.storage.log_shapes import fits
from planners.base.compiled import Floats
from planners.world.geo import Origin, to_geographic, to_local

# The camera's right, down and forward axes as columns, in a body's forward, left and up.
_CAMERA = Rotation.from_matrix([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
_NED = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
# OpenDroneMap's angles turn an aircraft whose camera looks down, with the picture's top ahead.
_CARRIER = Rotation.from_matrix([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])


class PhotoRecord(NamedTuple):
    lat: float
    lon: float
    amsl: float
    camera: Any  # the Rotation from the camera's right, down, forward to east, north, up
    utc: float = 0.0  # seconds since 1970
    title: str = ""  # what a message calls it
    name: str | None = None  # of its waypoint

    @property
    def angles_deg(self) -> tuple[float, float, float]:
        """The heading of the lens, its pitch from the horizon, and the picture's roll."""
        right, down, forward = self.camera.as_matrix().T
        pitch = math.asin(np.clip(forward[2], -1, 1))
        if math.hypot(*forward[:2]) < 1e-3:  # straight down, the top of the picture counts
            heading, roll = math.atan2(-right[1], right[0]), 0.0
        else:
            heading, roll = math.atan2(*forward[:2]), math.atan2(-right[2], -down[2])
        return round(math.degrees(heading), 2) % 360, math.degrees(pitch), math.degrees(roll)


class FlightPhotos(NamedTuple):
    """The photos of some flights in the order taken, and the first flight's frame."""

    photos: list[PhotoRecord]
    origin: Origin
    takeoff_amsl: float
    # Which of the camera's images each photo is. A damaged log leaves some without a record.
    images: list[int]
    warnings: list[str]
    on_earth: bool = True  # else the latitudes and longitudes only stand for metres

    def only(self, indices: Sequence[int]) -> "FlightPhotos":
        return self._replace(photos=[self.photos[index] for index in indices])

    def places(self) -> Floats:
        return self.in_frame([photo[:3] for photo in self.photos])

    def in_frame(self, places: Sequence[Sequence[float]]) -> Floats:
        """East, north and up of each latitude, longitude and height above sea level."""
        lat, lon, amsl = np.reshape(places, (-1, 3)).T
        return np.column_stack([*to_local(self.origin, lat, lon), amsl - self.takeoff_amsl])


class Lens(NamedTuple):
    width: int
    height: int
    field_of_view_deg: float  # horizontal


def read_photos(logs: Sequence[Path]) -> FlightPhotos:
    events: list[dict[str, Any]] = []
    flights, images, warnings, on_earth = [], [-1], [], True
    try:
        for log in logs:
            found = examine(log, ("flight", "event", "order"))
            taken, missed, doubts = outcomes(found.entries)
            images += [images[-1] + 1 + image for image in _images(taken, missed)]
            warnings += [f"{log.name}: {doubt}" for doubt in doubts]
            on_earth &= all(each["lat"] is not None for each in taken)
            of_flight = f" of {log.stem}" * (len(logs) > 1)
            events += (_placed(each) | {"title": title(each) + of_flight} for each in taken)
            flights += [each.content for each in found.entries if each.channel == "flight"]
            warnings += [f"{log} {found.damage}"] * bool(found.damage)
        if not events:
            raise SetupError(f"there are no photos in {', '.join(log.name for log in logs)}")
        if lost := images[-1] + 1 - len(events):
            warnings.append(f"the record of {lost} of the photos is lost: they get no position")
        if not flights:
            warnings.append("the mission's origin is lost: positions count from the take-off point")
        flight: Any = flights[0] if flights else {"origin": None, "takeoff": _takeoff(events[0])}
        place, amsl = flight["origin"] or flight["takeoff"], flight["takeoff"]["amsl"]
        origin = Origin(lat=place["lat"], lon=place["lon"])
        return FlightPhotos(list(map(_photo, events)), origin, amsl, images[1:], warnings, on_earth)
    except (KeyError, TypeError, ValueError):
        raise SetupError(f"{', '.join(map(str, logs))}: not Skyrail's flight logs") from None


def files(roll: FlightPhotos, names: Sequence[str], lens: Lens) -> dict[str, str]:
    """The text of each file, by its name. `names` are those of the images, without spaces."""
    places, focal = (
        roll.places(),
        lens.width / 2 / math.tan(math.radians(lens.field_of_view_deg) / 2),
    )
    geo, positions, poses = ["EPSG:4326"], [], []
    for number, (name, photo, place) in enumerate(zip(names, roll.photos, places, strict=True), 1):
        angles = _row(_yaw_pitch_roll(photo.camera), 2)
        geo.append(f"{name} {photo.lon:.8f} {photo.lat:.8f} {photo.amsl:.3f} {angles}")
        positions.append(f"{name} {_row(place, 3)}")
        to_camera = photo.camera.inv()
        turn, shift = to_camera.as_quat(scalar_first=True), -to_camera.apply(place)
        # The blank line is the image's list of features.
        poses += [f"{number} {_row(turn, 8)} {_row(shift, 4)} 1 {name}", ""]
    size = f"{lens.width} {lens.height} {focal:.1f} {lens.width / 2} {lens.height / 2}"
    fields = {"origin": roll.origin.model_dump(), "explored_from": places.round(2).tolist()}
    lines = {
        "geo.txt": geo,
        "colmap/positions.txt": positions,
        "colmap/model/cameras.txt": [f"1 SIMPLE_RADIAL {size} 0"],
        "colmap/model/images.txt": poses,
        "colmap/model/points3D.txt": [],
        "explored.json": [json.dumps(fields)],
    }
    if not roll.on_earth:
        del lines["geo.txt"], fields["origin"]
        lines["explored.json"] = [json.dumps(fields)]
    return {name: "".join(f"{line}\n" for line in content) for name, content in lines.items()}


def title(photo: dict[str, Any]) -> str:
    name = "by hand" if photo.get("by_hand") else photo.get("name")
    return f"photo {photo['number']}" + f" ({name})" * bool(name)


def outcomes(entries: Sequence[LogEntry]) -> tuple[list[dict[str, Any]], set[int], list[str]]:
    """The photos in the order taken, the numbers of those not taken, and what is in doubt.

    Each photo gains `at`: the time of its trigger, in seconds since 1970.
    """
    error = clock_error(entries)
    triggers = {
        e.content.get("number"): e.time for e in entries if e.content.get("order") == "photo"
    }
    contents: list[dict[str, Any]] = [
        e.content | {"at": triggers.get(e.content.get("number"), e.time) + error} for e in entries
    ]
    reported = [each for each in contents if each.get("event") == "photo"]
    taken = [each for each in reported if not each["message"].endswith(NO_CAMERA)]
    confirmed = {photo["number"] for photo in taken}
    failures = {
        each["number"]: each["message"]
        for each in contents
        if each.get("cause") in NOT_TAKEN and "number" in each and each["number"] not in confirmed
    }
    cameraless = [each["number"] for each in reported if each["message"].endswith(NO_CAMERA)]
    orders = [
        each | {"event": "photo", "message": f"photo {each.get('number')}"}
        for each in contents
        if each.get("order") == "photo"
    ]
    orders = [order for order in orders if fits("event", order)]
    # The daemon died before it had the camera's answer, or the record of that is damaged.
    settled = {*confirmed, *failures, *cameraless}
    presumed = [order for order in orders if order["number"] not in settled]
    doubts = [
        f"photo {each['number']} has no confirmation, and counts as taken" for each in presumed
    ]
    if orders and all(map(_is_numbered, taken)):
        by_hand = any(each.get("by_hand") for each in orders)
        taken = sorted(taken + presumed, key=lambda photo: photo["at" if by_hand else "number"])
    doubts += [f"{len(cameraless)} photos were not taken: there was no camera"] * bool(cameraless)
    return taken, {*failures, *cameraless}, [*failures.values(), *doubts]


def _is_numbered(photo: dict[str, Any]) -> bool:
    """A message repeats its number, which shows if the damage is in that."""
    return bool(photo["message"].split()[1:2] == [str(photo["number"])])


def _images(photos: list[dict[str, Any]], missed: set[int]) -> list[int]:
    """Within one log the numbers run on, so a jump is a photo missed or a record that is lost."""
    numbers = [photo["number"] for photo in photos if not photo.get("by_hand")]
    if numbers != sorted(numbers) or not all(map(_is_numbered, photos)):
        return list(range(len(photos)))
    images, earlier = [-1], None
    for photo in photos:
        lost, later = 0, photo["number"]
        if not photo.get("by_hand"):
            if earlier is not None:
                lost = max(later - earlier - 1 - sum(earlier < n < later for n in missed), 0)
            earlier = later
        images.append(images[-1] + 1 + lost)
    return images[1:]


def _placed(photo: dict[str, Any]) -> dict[str, Any]:
    """One without GPS is laid out about 0°, 0°, where its flight's record has the take-off."""
    if photo["lat"] is not None:
        return photo
    lat, lon = to_geographic(Origin(lat=0.0, lon=0.0), *photo["position"][:2])
    return photo | {"lat": lat, "lon": lon, "amsl": photo["position"][2]}


def _takeoff(photo: dict[str, Any]) -> dict[str, float]:
    east, north, up = photo["position"]
    lat, lon = to_geographic(Origin(lat=photo["lat"], lon=photo["lon"]), -east, -north)
    return {"lat": lat, "lon": lon, "amsl": photo["amsl"] - up}


def _photo(event: dict[str, Any]) -> PhotoRecord:
    if event["gimbal_pitch_deg"] is None:
        mount = Rotation.from_quat(event["attitude"], scalar_first=True)
    else:
        heading = event["heading_deg"] + (event.get("gimbal_yaw_deg") or 0.0)
        angles = [90 - heading, -event["gimbal_pitch_deg"]]
        mount = Rotation.from_euler("ZY", angles, degrees=True)
    lat, lon, amsl = (float(event[key]) for key in ("lat", "lon", "amsl"))
    name = str(event["name"]) if event.get("name") else None
    return PhotoRecord(lat, lon, amsl, mount * _CAMERA, event["at"], event["title"], name)


def _yaw_pitch_roll(camera: Any) -> Floats:
    """In degrees. For a level camera yaw and roll are one turn, which is given as yaw."""
    matrix = (_NED * camera * _CARRIER).as_matrix()
    if math.hypot(matrix[2, 1], matrix[2, 2]) < 1e-6:
        yaw, roll = math.atan2(-matrix[0, 1], matrix[1, 1]), 0.0
    else:
        # Of the two ways to write a turn, the one with little roll: pitch may pass 90°.
        side = math.copysign(1, matrix[2, 2])
        yaw = math.atan2(side * matrix[1, 0], side * matrix[0, 0])
        roll = math.atan2(side * matrix[2, 1], side * matrix[2, 2])
    pitch = math.atan2(-matrix[2, 0], matrix[0, 0] * math.cos(yaw) + matrix[1, 0] * math.sin(yaw))
    return np.degrees([yaw % math.tau, pitch, roll])


def _row(values: Floats, digits: int) -> str:
    return " ".join(f"{value:.{digits}f}" for value in values.round(digits) + 0.0)
