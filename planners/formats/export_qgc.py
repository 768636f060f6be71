"""A plan as a `.plan` for QGroundControl and PX4.

A route keeps its own waypoints, with more of them along its curves. Any other flight becomes as
many waypoints as it takes to follow its path and its camera.
"""

import json
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from planners.base.compiled import Floats
from planners.formats import mavlink_payloads as payloads
from planners.formats.export import Exported, on_earth, origin_of, sample_times, thinned
from planners.formats.mavlink_aim import EVEN_STEP
from planners.formats.mavlink_items import ABOVE_HOME, MOUNT_FOLLOWS_ITEM, NO_POSITION, MavCommand
from planners.pipeline.mission import MissionBase
from planners.pipeline.plan import Action, Plan, Samples
from planners.route.model import CameraAction, Route, Waypoint
from planners.world.fence import Geofence
from planners.world.geo import AglPoint, AmslPoint, Point, resolve

_TOLERANCE = 0.25  # m
_CREEP = 0.1  # m/s: the least speed that is written; what is slower is a wait
_SHORTEST_WAIT = 0.5  # s
_DEGREES_PER_METRE = 20.0  # how an error in aim weighs against one in position
_WIDEST_RADIUS = 3.0  # m
_PX4, _QUADROTOR = 12, 2
_GROUND_SPEED = 1
_ACTUATORS = 6  # PX4 has no more
_CAMERA = {
    "video_start": MavCommand.VIDEO_START_CAPTURE,
    "video_stop": MavCommand.VIDEO_STOP_CAPTURE,
}


def to_qgc_plan(
    mission: MissionBase, flight: Plan, takeoff_altitude: float | None = None
) -> Exported:
    origin, items = origin_of(flight), _Items(flight)
    start = flight.sample([0.0]).position[0]
    items.place(MavCommand.TAKEOFF, np.array([0.0, 0.0, start[2]]), 0, 0, 0, None)
    warnings = []
    if isinstance(mission, Route) and _is_plain(mission):
        _write_route(mission, flight, items)
        if any(act.distance and act.count for each in mission.waypoints for act in each.actions):
            warnings.append("a .plan cannot count photos by distance: such a series runs on")
    else:
        _write_samples(flight, items)
        warnings.append(f"a .plan holds waypoints, so it only approximates this {mission.kind}")
    if mission.on_finish == "return":
        items.do(MavCommand.RETURN_TO_LAUNCH)
    elif mission.on_finish == "land":
        below = flight.sample([flight.duration]).position[0] * np.array([1, 1, 0])
        items.place(MavCommand.LAND, below, 0, 0, 0, None)
    geofence = mission.geofence or Geofence()
    if (geofence.floor, geofence.ceiling) != (None, None):
        warnings.append("a .plan has no floor or ceiling: set them in the autopilot")
    if flight.obstacles is not None:
        warnings.append("a .plan has no obstacles: the autopilot will not keep the clearance")
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Skyrail",
        "mission": {
            "version": 2,
            "firmwareType": _PX4,
            "vehicleType": _QUADROTOR,
            "globalPlanAltitudeMode": 1,
            "cruiseSpeed": items.first_speed,
            "hoverSpeed": items.first_speed,
            "plannedHomePosition": [origin.lat, origin.lon, takeoff_altitude or 0],
            "items": items.written,
        },
        "geoFence": _fence(geofence, flight),
        "rallyPoints": {"version": 2, "points": []},
    }
    return Exported(json.dumps(document, indent=2) + "\n", tuple(warnings))


class _Items:
    """Writes a setting only where it changes."""

    def __init__(self, flight: Plan) -> None:
        self.written: list[dict[str, Any]] = []
        self.first_speed = 0.0
        self._flight = flight
        self._speed, self._pitch = 0.0, 0.0
        self._target: Point | None = None

    def do(self, command: int, *params: float | None, frame: int = NO_POSITION) -> None:
        self.written.append(
            {
                "type": "SimpleItem",
                "command": int(command),
                "frame": frame,
                "params": [*params, *[0] * (7 - len(params))],
                "autoContinue": True,
                "doJumpId": len(self.written) + 1,
            }
        )

    def place(self, command: MavCommand, position: Floats, *params: float | None) -> None:
        lat, lon, alt = on_earth(self._flight, position[None])[0]
        self.do(command, *params, lat, lon, alt, frame=ABOVE_HOME)
        self.written[-1] |= {"Altitude": alt, "AltitudeMode": 1, "AMSLAltAboveTerrain": None}

    def fly_at(self, speed: float) -> None:
        if speed != self._speed:
            self.do(MavCommand.DO_CHANGE_SPEED, _GROUND_SPEED, speed, -1)
        self._speed, self.first_speed = speed, self.first_speed or speed

    def wait(self, seconds: float) -> None:
        self.do(MavCommand.DELAY, seconds, -1, -1, -1)  # and no time of day

    def tilt(self, pitch: float) -> None:
        if pitch != self._pitch:
            self.do(MavCommand.DO_MOUNT_CONTROL, pitch, 0, 0, 0, 0, 0, MOUNT_FOLLOWS_ITEM)
        self._pitch = pitch

    def look_at(self, target: Point | None) -> None:
        if target is not None and target != self._target:
            position = resolve([target], self._flight.origin)[0]
            self.place(MavCommand.DO_SET_ROI_LOCATION, position, 0, 0, 0, 0)
        elif target != self._target:
            self.do(MavCommand.DO_SET_ROI_NONE)
            pitch, self._pitch = self._pitch, 0.0  # that has levelled the gimbal
            self._target = None
            self.tilt(pitch)
        self._target = target

    def act(self, action: CameraAction) -> None:
        if action.type in _CAMERA:
            self.do(_CAMERA[action.type])
        elif action.type == "photo":
            self.do(MavCommand.IMAGE_START_CAPTURE, 0, 0, 1)
        elif action.type == "servo" and action.number and action.number <= _ACTUATORS:
            values = (action.value if n == action.number else None for n in range(1, 7))
            self.do(payloads.SET_ACTUATOR, *values)
        elif action.type == "servo":
            pulse = payloads.CENTRE_PULSE + payloads.HALF_TRAVEL * (action.value or 0.0)
            self.do(payloads.SET_SERVO, action.number, pulse)
        elif action.type == "gripper":
            self.do(payloads.GRIPPER, 1, payloads.RELEASE if action.open else payloads.GRAB)
        elif action.type == "zoom":
            self.do(payloads.SET_ZOOM, payloads.ZOOM_RANGE, action.percent)
        elif action.distance:
            self.do(MavCommand.DO_SET_CAM_TRIGG_DIST, action.distance, 0, 1)
        elif action.interval:
            self.do(MavCommand.IMAGE_START_CAPTURE, 0, action.interval, action.count or 0)
        else:
            self.do(MavCommand.DO_SET_CAM_TRIGG_DIST)
            self.do(MavCommand.IMAGE_STOP_CAPTURE)


def _is_plain(route: Route) -> bool:
    """MAVLink acts only at waypoints, and PX4 knows no terrain. Others are written as a path."""
    acts_along = any(action.along for waypoint in route.waypoints for action in waypoint.actions)
    return not (
        acts_along
        or any(map(_turns_gradually, route.waypoints, route.waypoints[1:]))
        or any(isinstance(each, AglPoint | AmslPoint) for each in route.points())
    )


def _turns_gradually(start: Waypoint, end: Waypoint) -> bool:
    """A MAVLink mission turns the camera in steps."""
    is_still = start.position == end.position and start.circle is None
    if is_still or start.turn_seconds:
        return is_still and start.turn_seconds is not None
    keys = ["heading_deg", "look_at"] * (end.heading_turn == "gradual")
    keys += ["gimbal_pitch_deg"] * (end.gimbal_turn == "gradual")
    pairs = [(getattr(start, key), getattr(end, key)) for key in keys]
    return any(None not in pair and pair[0] != pair[1] for pair in pairs)


def _as_written(action: Action) -> CameraAction:
    keys: dict[str, dict[str, Any]] = {
        "servo": {"number": action.number, "value": action.value},
        "gripper": {"open": bool(action.value)},
        "zoom": {"percent": action.value},
    }
    return CameraAction(type=action.kind, **keys.get(action.kind, {}))


def _write_route(route: Route, flight: Plan, items: _Items) -> None:
    positions = resolve([waypoint.position for waypoint in route.waypoints], flight.origin)
    arrivals = [*flight.details["waypoint_times"], flight.duration]
    times = sample_times(flight)
    held, before = route.waypoints[0].heading_deg, None
    for waypoint, position, span in zip(
        route.waypoints, positions, pairwise(arrivals), strict=True
    ):
        is_repeat = before is not None and before.position == waypoint.position
        if is_repeat and waypoint.heading_turn != "after" and waypoint.heading_deg is not None:
            held = waypoint.heading_deg  # a turn on the spot
        _write_waypoint(waypoint, position, items, held)
        held, before = waypoint.heading_deg, None if waypoint.circle else waypoint
        items.fly_at(waypoint.speed or route.speed)
        if waypoint.spline or waypoint.circle:
            low, high = np.searchsorted(times, span)
            at = flight.sample([span[0], *times[low:high], span[1]])
            kept = thinned(at.position, _TOLERANCE)
            is_last = waypoint is route.waypoints[-1]
            circles = waypoint.circle is not None and held is None and waypoint.look_at is None
            kept = _in_even_steps(at, kept) if circles else kept
            radii = _radii(at.position[kept])
            for index, radius in list(zip(kept, radii, strict=True))[
                1 : None if is_last and waypoint.circle else -1
            ]:
                heading = _heading(at, index) if circles else held
                items.place(MavCommand.WAYPOINT, at.position[index], 0, radius, 0, heading)
            held = _heading(at, -1) if circles else held


def _write_waypoint(
    waypoint: Waypoint, position: Floats, items: _Items, held: float | None
) -> None:
    """MAVLink acts only once a hold is over, so a hold with actions in it is written in parts.

    PX4 has a waypoint's yaw on the leg before it, which is to be flown with the heading `held`.
    """
    actions = sorted(waypoint.actions, key=lambda action: action.after)
    waited = actions[0].after if actions else waypoint.hold
    own = None if waypoint.heading_turn == "after" else waypoint.heading_deg
    if own not in (None, held) and (actions or waypoint.hold):
        items.place(MavCommand.WAYPOINT, position, 0, 0, 0, held)
        held = own
    items.place(MavCommand.WAYPOINT, position, waited, waypoint.radius, 0, held)
    items.look_at(waypoint.look_at)
    if waypoint.gimbal_pitch_deg is not None and waypoint.gimbal_turn != "after":
        items.tilt(waypoint.gimbal_pitch_deg)
    for until, action in [*((each.after, each) for each in actions), (waypoint.hold, None)]:
        if until > waited:
            items.wait(until - waited)
            waited = until
        if action is not None:
            items.act(action)
    if waypoint.gimbal_pitch_deg is not None:
        items.tilt(waypoint.gimbal_pitch_deg)


def _write_samples(flight: Plan, items: _Items) -> None:
    moments = [action.time for action in flight.actions]
    at = flight.sample(np.union1d(sample_times(flight), moments))
    angles = np.column_stack([np.unwrap(at.camera_heading_deg, period=360), at.gimbal_pitch_deg])
    halts = np.flatnonzero(np.diff(np.linalg.norm(at.velocity, axis=1) < _CREEP))
    needed = np.append(at.time.searchsorted(moments), halts).tolist()
    kept = thinned(np.hstack([at.position, angles / _DEGREES_PER_METRE]), _TOLERANCE, needed)
    kept = _in_even_steps(at, kept)
    pending, radii = list(flight.actions[::-1]), _radii(at.position[kept])
    for index, following, radius in zip(kept, [*kept[1:], None], radii, strict=True):
        items.place(MavCommand.WAYPOINT, at.position[index], 0, radius, 0, _heading(at, index))
        items.tilt(round(at.gimbal_pitch_deg[index], 1))
        while pending and pending[-1].time <= at.time[index]:
            items.act(_as_written(pending.pop()))
        if following is not None:
            distance = math.dist(at.position[index], at.position[following])
            seconds = at.time[following] - at.time[index]
            turns = np.abs(angles[following] - angles[index]).max() > EVEN_STEP
            if (idle := seconds - distance / _CREEP) > _SHORTEST_WAIT and not turns:
                items.wait(round(idle, 1))
            items.fly_at(max(round(distance / seconds, 2), _CREEP))


def _in_even_steps(at: Samples, kept: list[int]) -> list[int]:
    """With more of them, so that a camera that turns on the move does so a little at each."""
    angles = np.column_stack([np.unwrap(at.camera_heading_deg, period=360), at.gimbal_pitch_deg])
    moves, needed = (np.linalg.norm(at.velocity, axis=1) >= _CREEP).tolist(), set(kept)
    rows, chosen = angles.tolist(), [kept[0]]
    for index in range(kept[0] + 1, kept[-1] + 1):
        ahead, last = rows[min(index + 1, len(rows) - 1)], rows[chosen[-1]]
        turn = max(abs(ahead[0] - last[0]), abs(ahead[1] - last[1]))
        if index in needed or (moves[index] and turn > EVEN_STEP - 0.2):
            chosen.append(index)
    return chosen


def _radii(corners: Floats) -> list[float]:
    """For each corner to be flown through: half of its shorter leg."""
    legs = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    inner = np.minimum(np.minimum(legs[1:], legs[:-1]) / 2, _WIDEST_RADIUS).round(2).tolist()
    return [0.0, *inner, 0.0][: len(corners)]


def _heading(at: Samples, index: int) -> float:
    return round(float(at.camera_heading_deg[index]), 1)


def _fence(geofence: Geofence, flight: Plan) -> dict[str, Any]:
    def spots(points: Sequence[Point]) -> list[list[float]]:
        return [point[:2] for point in on_earth(flight, resolve(points, flight.origin))]

    polygons: list[dict[str, Any]] = []
    circles: list[dict[str, Any]] = []
    for _, zone, inside in geofence.zones():
        head, corners = {"version": 1, "inclusion": inside}, spots(zone.points())
        if zone.radius is None:
            polygons.append({**head, "polygon": corners})
        else:
            circles.append({**head, "circle": {"center": corners[0], "radius": zone.radius}})
    return {"version": 2, "polygons": polygons, "circles": circles}
