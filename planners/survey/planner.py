"""From an area, a camera and a resolution to the flight that maps it."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from planners.base.compiled import Floats
from planners.base.errors import MissionError, PlanningError
from planners.pipeline.plan import Action, Plan
from planners.pipeline.steps import DesignedFlight, PlanningContext, retime_and_verify
from planners.splice.bounds import angle_bounds, bounds_within
from planners.survey.flight import Runs, fly, turning_seconds
from planners.survey.lines import Footprint, Lines, lay_out
from planners.survey.model import HEIGHTS, Survey
from planners.survey.order import in_order
from planners.survey.site import Site, site_of
from planners.survey.turns import Pace
from planners.terrain.following import follow_ground
from planners.trajectory.fitting import merged
from planners.trajectory.piecewise import CAMERA_CHANNELS, PITCH, UP, Trajectory, as_designed
from planners.trajectory.splines import POWERS, Spline
from planners.vehicle.limits import Envelope
from planners.world.terrain import Terrain

EXERCISE = {"area": [[0, 0], [80, 0], [80, 60], [0, 60]], "camera": "phantom_4_pro", "height": 40}

_FASTEST = 15.0  # m/s, where nothing says
_RESOLUTION = 0.08  # of the height, by which it may stray
_ANGLE_STEP_DEG, _EDGES_TRIED = 6, 8
_MOST_FINALISTS = 4
_FINALISTS_SECONDS = 1500.0  # of flight, in all of those that are planned in full
_MOST_LINES_RANKED = 8000  # at all angles together
_ROUGH_STEP = 25.0  # m
_BETWEEN_BATTERIES = 90.0  # s to climb and to land


class _Brief(NamedTuple):
    survey: Survey
    context: PlanningContext
    site: Site
    footprint: Footprint
    pitch: float
    pace: Pace

    @property
    def tolerance(self) -> float:
        terrain = self.context.terrain
        return min(terrain.tolerance, _RESOLUTION * self.footprint.height) if terrain else 0.0

    def lines(self, angle: float, *, rough: bool = False) -> Lines:
        site, terrain = self.site, None if rough else self.context.terrain
        parts = site.pieces or [(site.area, angle)]
        if self.survey.pattern == "double_grid":
            parts = [*parts, (site.area, angle + math.pi / 2)]
        lines = Lines.joined(
            [
                lay_out(*part, self.footprint, site.for_lines, terrain, self.tolerance)
                for part in parts
            ]
        )
        if not lines.photos:
            raise PlanningError(
                "leaves no room for a line outside the holes and inside the geofence",
                field="area",
                remedy="check that the geofence holds it",
            )
        return lines

    def runs(self, lines: Lines) -> Runs:
        order = in_order(lines.ends, self.site.room and self.site.room.shape)
        interval, is_oblique = self.survey.camera.min_interval, self.footprint.lead > 0
        return Runs.of(lines, order, self.pace, 1.001 * interval, faces_ahead=is_oblique)


def design(survey: Survey, context: PlanningContext) -> Plan:
    pitch, warnings = _pitch(survey, context)
    footprint = _footprint(survey, pitch, context.terrain)
    site = site_of(survey, context, footprint.gap)
    brief = _Brief(survey, context, site, footprint, pitch, _pace(survey, context.envelope))
    flights, faults = [], []
    for angle in _finalists(brief):
        try:
            flights.append(retime_and_verify(survey, _designed(brief, angle, warnings), context))
        except PlanningError as fault:  # at another angle the turns may miss what is in the way
            faults.append(fault)
    if not flights:
        raise faults[0]
    best = min(flights, key=lambda flight: flight.duration)
    return best.amended({"batteries": batteries(best, 60 * survey.battery_minutes)}, [])


def batteries(flight: Plan, seconds: float) -> int:
    """With so many `seconds` of flight in each, of which the way out and home takes its share."""
    places = flight.sample(np.linspace(0, flight.duration, 50)).position
    away = np.hypot(*places[:, :UP].T).mean() / min(flight.envelope.horizontal_speed, 5.0)
    travel = _BETWEEN_BATTERIES + 2 * away
    return math.ceil(flight.duration / max(seconds - travel, seconds / 10))


def _pitch(survey: Survey, context: PlanningContext) -> tuple[float, list[str]]:
    """Of the camera, as the footprints take it."""
    wished, limits = math.radians(survey.gimbal_pitch_deg), context.envelope
    if context.vehicle.gimbal is None:
        return wished, [
            f"the vehicle has no gimbal: fix the camera at {survey.gimbal_pitch_deg:g}°, with the "
            "image's width across the drone. It tilts with the drone, so allow more overlap"
        ]
    pitch = min(max(wished, limits.lowest_pitch), limits.highest_pitch)
    if not math.radians(-100) < pitch < math.radians(-29):
        raise MissionError(
            f"the gimbal gets no nearer to it than {math.degrees(pitch):.0f}°",
            field="gimbal_pitch_deg",
            remedy="check the vehicle file's gimbal.pitch_deg",
        )
    reached = f"gimbal_pitch_deg: the gimbal reaches only {math.degrees(pitch):.0f}°"
    return pitch, [reached] * (abs(pitch - wished) > 1e-6)


def _footprint(survey: Survey, pitch: float, terrain: Terrain | None) -> Footprint:
    camera, slant = survey.camera, -1 / math.sin(pitch)
    per_gsd = camera.image_width / camera.width_per_metre / 100 / slant
    height, field = (
        survey.height or (survey.gsd_cm or 0.0) * per_gsd,
        "height" if survey.height else "gsd_cm",
    )
    lowest = max(HEIGHTS[0], terrain.clearance if terrain else 0.0)
    if not lowest <= height <= HEIGHTS[1]:
        raise MissionError(
            f"puts the drone {height:,.1f} m above the ground, which should be {lowest:g} to "
            f"{HEIGHTS[1]:g} m",
            field=field,
            remedy="change it, or check the camera's figures",
        )
    distance, lead = height * slant, max(height / math.tan(-pitch), 0.0)
    size = distance * camera.width_per_metre, distance * camera.length_per_metre
    return Footprint(height, *size, survey.side_overlap, survey.front_overlap, lead * (lead > 0.01))


def _pace(survey: Survey, limits: Envelope) -> Pace:
    bounds, yaw = bounds_within(limits, survey.speed or _FASTEST), angle_bounds(limits)[0]
    # Those bounds leave a splice room to be left again, which a plan does not need.
    acceleration = min(1.12 * bounds.acceleration[0], 0.995 * limits.horizontal_acceleration)
    speed = min(survey.speed or _FASTEST, 1.02 * bounds.velocity[0], limits.horizontal_speed)
    window = max(0.8, 1.9 * acceleration / min(limits.horizontal_jerk, 1.2 * bounds.jerk[0]))
    return Pace(acceleration, speed, window, yaw.rate, yaw.acceleration)


def _finalists(brief: _Brief) -> list[float]:
    """The angles that look quickest. The longer the flight, the fewer are planned in full."""
    survey, area = brief.survey, brief.site.area
    if survey.corridor or survey.angle_deg is not None:
        return [math.radians(90 - (survey.angle_deg or 0.0))]
    edges = np.diff(shapely.get_coordinates(area.convex_hull), axis=0)
    longest = edges[np.hypot(*edges.T).argsort()[::-1][:_EDGES_TRIED]]
    period = math.pi / 2 if survey.pattern == "double_grid" else math.pi
    evenly = np.arange(0, period - 1e-9, math.radians(_ANGLE_STEP_DEG))
    angles = np.append(np.arctan2(longest[:, 1], longest[:, 0]), evenly) % period
    angles = angles[np.sort(np.unique(angles.round(6), return_index=True)[1])]
    ranked, count, faults = [], 0, []
    for angle in angles.tolist():
        try:
            runs = brief.runs(brief.lines(angle, rough=True))
        except (MissionError, PlanningError) as fault:
            faults.append(fault)
            continue
        ranked.append((_seconds_along(runs, brief) + turning_seconds(runs, brief.pace), angle))
        if (count := count + len(runs.starts)) > _MOST_LINES_RANKED:
            break
    if not ranked:
        raise faults[0]
    ranked.sort()
    chosen = int(np.clip(_FINALISTS_SECONDS / ranked[0][0], 1, _MOST_FINALISTS))
    return [angle for _, angle in ranked[:chosen]]


def _seconds_along(runs: Runs, brief: _Brief) -> float:
    """Roughly, with what the climbs and the descents cost."""
    level, terrain, limits = (
        runs.lengths / runs.speeds,
        brief.context.terrain,
        brief.context.envelope,
    )
    if terrain is None:
        return float(level.sum())
    shares = np.linspace(0, 1, min(math.ceil(runs.lengths.max() / _ROUGH_STEP), 200) + 1)[:, None]
    spots = runs.starts[:, None] + shares * (runs.ends - runs.starts)[:, None]
    rises = np.diff(terrain.ground(spots.reshape(-1, 2)).reshape(len(level), -1))
    vertical = np.maximum(rises / limits.climb_speed, -rises / limits.descent_speed)
    return float(np.fmax(vertical, level[:, None] / rises.shape[1]).sum())


def _designed(brief: _Brief, angle: float, warnings: list[str]) -> DesignedFlight:
    runs, site, camera = brief.runs(brief.lines(angle)), brief.site, brief.survey.camera
    path, times = fly(runs, brief.pace, site.room)
    height, asked = brief.footprint.height, brief.survey.speed
    details: dict[str, Any] = {
        "area": site.area.area,
        "photos": len(times),
        "lines": len(runs.starts),
        "height": height,
        "gsd_cm": 100 * brief.footprint.width / camera.image_width,
        **({} if site.pieces else {"angle_deg": round(90 - math.degrees(angle), 4) % 180}),
    }
    if asked and np.median(runs.speeds) < 0.95 * min(asked, brief.pace.speed):
        slowed = f"speed: the camera needs {camera.min_interval:g} s for a photo, so the lines are"
        warnings = [*warnings, f"{slowed} flown at {np.median(runs.speeds):.1f} m/s"]
    return DesignedFlight(
        _trajectory(path, brief),
        actions=[Action(time, "photo") for time in times.tolist()],
        warnings=[*warnings, *site.warnings],
        aims=True,
        fence=site.fence,
        details=details,
        scenery={"area": site.outlines()},
    )


def _trajectory(path: Spline, brief: _Brief) -> Trajectory:
    """With the height and the gimbal."""
    context, height, breaks = brief.context, brief.footprint.height, path.breaks
    rise = Spline(breaks[[0, -1]], np.full((1, 1, 1), height))
    if terrain := context.terrain:
        level = Spline(breaks, np.ascontiguousarray(path.coefficients[:, : UP + 1]))

        def height_at(times: Floats) -> Floats:
            return np.full(len(times), height)

        span = 0.0, float(breaks[-1])
        rise = follow_ground(terrain, level, span, height_at, brief.tolerance, keeps_ends=False)
        breaks = merged(breaks, rise.breaks, 1e-6)
    coefficients = np.zeros((len(breaks) - 1, CAMERA_CHANNELS, POWERS))
    coefficients[:, :PITCH] = path.cut(breaks, POWERS)
    coefficients[:, UP] = rise.cut(breaks, POWERS)[:, 0]
    coefficients[:, PITCH, 0] = brief.pitch if context.vehicle.gimbal else 0.0
    return as_designed(breaks, coefficients)
