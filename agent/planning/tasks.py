"""What the worker does. All that is slow, or that a bad file could break, happens here."""

import base64
import binascii
import dataclasses
import hashlib
import json
import math
from collections.abc import Mapping
from typing import NamedTuple

from pydantic_core import to_json

from agent.flight.mission.likeness import likeness_of
from agent.flight.mission.placed import PlacedMission, place_mission
from agent.flight.mission.planned import PlannedMission, is_pinned
from agent.flight.mission.resume_point import ResumePoint, saved_under
from agent.flight.mission.resuming import path_warning
from agent.flight.mission.ways import Ways
from agent.flight.payload.outputs import unlisted_outputs
from agent.flight.rate_control.preflight import refusal_reason
from agent.flight.types.drone_state import ReturnProfile
from agent.flight.types.frames import GeoReference
from agent.flight.types.planning_inputs import PlanningInputs
from agent.flight.types.refusal import RefusedError, needs_gps
from agent.flight.types.settings import FlightSettings
from agent.mqtt.messages import Upload
from agent.planning import dead_daemon
from agent.planning.fitting import Fitter
from agent.planning.grounding import grounded, is_on_terrain
from planners import MissionError, PlanningError, parse_mission
from planners.base.model import validated
from planners.base.text import decode
from planners.loading import read_mission
from planners.pipeline.mission import MissionBase, as_written
from planners.race.model import Race
from planners.scan.model import UNSTORED_TOUR, Scan
from planners.survey.model import Survey
from planners.vehicle.description import Vehicle
from planners.world.geo import Geographic


class Task(NamedTuple):
    """`content` is an upload's payload or, with `stored`, a mission that was accepted before."""

    content: bytes
    stored: bool
    vehicle: Vehicle
    inputs: PlanningInputs
    settings: FlightSettings
    takeoff: GeoReference | None
    deadline: float = math.inf  # s until the worker is ended
    resume_points: Mapping[str, ResumePoint] = {}  # by mission key, which only the worker finds out
    return_profile: ReturnProfile | None = None


def perform(task: Task) -> PlannedMission:
    """Raises RefusedError."""
    try:
        if task.stored:
            return _plan_mission(parse_mission(json.loads(task.content)), task)
        upload = _upload(task)
        planned = _plan_mission(_read(upload, task), task)
        return dataclasses.replace(planned, appended=upload.append)
    except (MissionError, PlanningError) as error:
        raise RefusedError.of(error) from None


def _upload(task: Task) -> Upload:
    try:
        return validated(Upload, json.loads(decode(task.content, "the payload")))
    except (ValueError, RecursionError) as error:
        raise RefusedError("bad_request", f"the payload is not JSON: {error}") from None
    except MissionError as error:
        raise RefusedError.of(error, "bad_request") from None


def _read(upload: Upload, task: Task) -> MissionBase:
    if upload.file is None:
        return parse_mission(upload.mission)
    try:
        data = base64.b64decode("".join(upload.file.base64.split()), validate=True)
    except (binascii.Error, ValueError) as error:
        raise RefusedError("bad_request", f"is not base64 ({error})", field="file.base64") from None
    return read_mission(data, upload.file.name, upload, has_terrain=bool(task.settings.terrain))


def _plan_mission(mission: MissionBase, task: Task) -> PlannedMission:
    if task.settings.is_local and (field := _geographic_field(as_written(mission))):
        raise needs_gps(field)
    if task.settings.is_local and mission.terrain:
        raise needs_gps("terrain")
    # A stored mission keeps its bytes, and so its key and its progress, across releases.
    document = task.content if task.stored else to_json(as_written(mission))
    key, on_terrain = hashlib.sha256(document).hexdigest(), is_on_terrain(mission, task.settings)
    pinned = is_pinned(mission, on_terrain=on_terrain)
    # An upload lays a pinned mission out anew. Otherwise it stays where it was begun.
    likeness = likeness_of(document)
    saved = saved_under(task.resume_points, key, likeness)
    is_anew = pinned and not task.stored and saved == key
    earlier = None if is_anew else task.resume_points.get(saved or key)
    if earlier:
        task = task._replace(inputs=earlier.inputs_of(task.inputs))
    takeoff = task.inputs.takeoff if pinned or on_terrain else None
    mission, above_sea, provisional = grounded(mission, task.settings, task.inputs)
    if isinstance(mission, Survey) and (endurance := task.settings.endurance):
        minutes = endurance * (1 - task.settings.battery_reserve) / 60
        mission = mission.model_copy(update={"battery_minutes": minutes})
    if isinstance(mission, Race):
        # It may be planned again, and its best flight so far must still be verified and sent.
        mission = mission.model_copy(update={"deadline": min(mission.deadline, task.deadline / 3)})
    fitter = Fitter(
        task.vehicle, task.inputs, takeoff, task.settings.fence_margin, task.settings.airspace
    )
    tour = (earlier.tour or UNSTORED_TOUR) if earlier and isinstance(mission, Scan) else None
    flight, fitting = fitter.plan(mission, tour)
    planned = dataclasses.replace(
        PlannedMission.of(mission, flight, task.inputs),
        key=key,
        document=document,
        pinned=pinned,
        above_sea=above_sea,
        likeness=likeness,
    )
    # What the daemon will load is compiled here, where a compilation can be refused.
    flight.load_kernels()
    summary = flight.summary()
    placed = _placed(planned, task)
    obstacle = _check_place(placed, task) if placed else ""
    ways = _ways(placed, task) if placed and task.takeoff and not obstacle else Ways({}, [])
    summary |= ways.summary()
    notes = [*fitting, obstacle, *ways.warnings, path_warning(planned, earlier)]
    notes += [provisional, *unlisted_outputs(flight, task.settings)]
    if (loss := task.inputs.setpoint_loss) and not flight.follow:
        run = dead_daemon.predict(flight, loss)
        summary["dead_daemon"] = run.needs()
        notes.append(dead_daemon.warning(run, flight, placed, loss))
    notes += placed.warnings if placed else ()
    if reason := refusal_reason(flight):
        notes.append(f"it cannot start: {reason}")
    if "light_times" in summary and task.settings.light is None:
        notes.append("the painting stays dark: set the daemon's `light` to the light's output")
    summary["warnings"] += filter(None, notes)
    preview = flight.preview() | ways.preview() | _bounds(mission, task.settings)
    return dataclasses.replace(
        planned,
        summary=to_json(summary, inf_nan_mode="null"),
        preview=to_json(preview, inf_nan_mode="null"),
    )


def _ways(placed: PlacedMission, task: Task) -> Ways:
    return Ways.of(placed, task.return_profile or ReturnProfile(), is_local=task.settings.is_local)


def _geographic_field(value: object, path: str = "") -> str:
    """The first, or empty."""
    if isinstance(value, dict):
        if "lat" in value:
            return path
        parts = ((f"{path}.{key}".lstrip("."), each) for key, each in value.items())
    elif isinstance(value, list):
        parts = ((f"{path}[{index}]", each) for index, each in enumerate(value))
    else:
        return ""
    return next(filter(None, (_geographic_field(each, name) for name, each in parts)), "")


def _bounds(mission: MissionBase, settings: FlightSettings) -> dict[str, object]:
    """What an operator should see beside the path before starting it."""
    return {
        "geofence": mission.geofence,
        "settings_geofence": settings.geofence,
        "on_link_loss": mission.on_link_loss,
        "on_finish": mission.on_finish,
    }


def _placed(planned: PlannedMission, task: Task) -> PlacedMission | None:
    takeoff = task.takeoff or _any_takeoff(planned, task.settings)
    return takeoff and place_mission(planned, task.settings, takeoff, takeoff)


def _check_place(placed: PlacedMission, task: Task) -> str:
    """Refuses what the settings' fence forbids. Returns a warning if the mission is far away."""
    # A stored mission may be resumed elsewhere. Each start checks the fence where it then lies.
    if not task.stored:
        placed.check_site_fence()
    try:
        if task.takeoff:
            placed.check_distance(task.takeoff.position, task.settings.max_approach)
            placed.check_level()
    except RefusedError as refusal:
        return f"it cannot start from here: {refusal}"
    return ""


def _any_takeoff(planned: PlannedMission, settings: FlightSettings) -> GeoReference | None:
    """A made-up take-off point, if mission and fence lie alike wherever the real one is."""
    origin = planned.plan.origin
    if planned.above_sea or planned.plan.terrain or (origin and origin.amsl is not None):
        return None
    points = settings.geofence.points() if settings.geofence else []
    if all(isinstance(point, Geographic) == (origin is not None) for point in points):
        return GeoReference(
            origin.lat if origin else 0.0, origin.lon if origin else 0.0, 0.0, (0, 0, 0)
        )
    return None
