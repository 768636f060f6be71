"""A scan's two flights: explore without a mesh, exploit with one."""

from typing import Any

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import MissionError, PlanningError
from planners.pipeline.plan import Action
from planners.pipeline.steps import DesignedFlight, PlanningContext
from planners.scan.coverage import photo_coverage
from planners.scan.exploit import budget_used, exploit, metres_allowed, repeat, stored
from planners.scan.explore import ellipse, orbit
from planners.scan.graph import USUAL_SPACING
from planners.scan.model import UNSTORED_TOUR, Scan
from planners.scan.rejoining import lanes_to
from planners.scan.scenery import drawn_mesh
from planners.scan.site import survey_site
from planners.scan.surface import within
from planners.trajectory.piecewise import UP, Trajectory, camera_angles, flats_at
from planners.world.geo import resolve

EXERCISE = {
    "mesh": {"vertices": [[-4, -4, 0], [4, -4, 0], [0, 4, 0]], "faces": [[0, 1, 2]]},
    "scan_box": {"min": [-4, -4, -1], "max": [4, 4, 1]},
    "flight_box": {"min": [-4, -4, 5], "max": [4, 4, 5]},
    "start": [0, 0, 5],
    "budget": 16,
    "effort": 0.1,
}

MAX_PHOTOS = 5000

_NOTICED_ERROR = 1.0  # degrees
_STEPS_A_NODE = 20


def design(scan: Scan, context: PlanningContext) -> DesignedFlight:
    scan_box = scan.scan_box.corners("scan_box", context.origin)
    flight_box = scan.flight_box.corners("flight_box", context.origin)
    start = resolve([scan.start], context.origin)[0]
    if not within(flight_box, start, 1e-3):
        outside = np.linalg.norm(start - start.clip(*flight_box))
        raise MissionError(
            f"is {outside:.2f} m outside the flight_box", field="start", remedy="move it inside"
        )
    if scan.mesh is None:
        return _explore(scan, context, start, scan_box, flight_box)
    return _exploit(scan, context, scan_box, flight_box)


def _explore(
    scan: Scan, context: PlanningContext, start: Floats, scan_box: Floats, flight_box: Floats
) -> DesignedFlight:
    if flight_box[1, UP] <= max(scan_box[1, UP], 0):
        raise MissionError(
            f"its ceiling, at {flight_box[1, UP]:g} m, has to be above the scan_box and "
            "everything else, because the explore orbit flies there with no mesh to go by",
            field="flight_box",
        )
    ring = ellipse(flight_box, start, scan.spacing or USUAL_SPACING)
    path, times, aim_error = orbit(start, ring, scan_box.mean(axis=0), scan.speed, context.envelope)
    times = _photo_times(scan, path.trajectory, times)
    if (used := budget_used(scan, path.trajectory, context.envelope)) > 1:
        raise PlanningError(
            f"the explore orbit takes {used:.1%} of it",
            field="budget",
            remedy="raise it, or shrink the flight_box",
        )
    warnings = []
    if aim_error > _NOTICED_ERROR:
        warnings.append(f"the camera cannot tilt to the scan_box: it is up to {aim_error:.0f}° off")
    if (headroom := flight_box[1, UP] - scan_box[1, UP]) < scan.clearance:
        warnings.append(f"the orbit is {headroom:.1f} m above the scan_box, within the clearance")
    places = flats_at(path.trajectory, times)[:, 0, : UP + 1]
    return DesignedFlight(
        path.trajectory,
        actions=[Action(time, "photo") for time in times.tolist()],
        warnings=warnings,
        details={"phase": "explore", "photos": len(times), "coverage": 0.0},
        scenery=_scenery(places, scan_box, flight_box),
        aims=True,
    )


def _exploit(
    scan: Scan, context: PlanningContext, scan_box: Floats, flight_box: Floats
) -> DesignedFlight:
    site = survey_site(scan, context, metres_allowed(scan))
    if context.tour is None or context.tour == UNSTORED_TOUR:
        flight = exploit(scan, site, context.envelope, as_first_release=context.tour is not None)
    else:
        flight = repeat(scan, site, context.envelope, context.tour)
    trajectory, times, tour, warnings = flight
    times = _photo_times(scan, trajectory, times)
    if context.vehicle.gimbal is None:
        warnings.append("the camera is fixed: the coverage takes it to be level at each photo")
    scene, poses = site.airspace.scene, flats_at(trajectory, times)[:, 0]
    places, aims = poses[:, : UP + 1], camera_angles(poses)
    coverage = photo_coverage(scene, site.check_surface, places, aims, site.field_of_view)
    carving = site.airspace.carving
    mesh = drawn_mesh(scene.triangles, site.check_surface, coverage, scan_box, flight_box)
    return DesignedFlight(
        trajectory,
        actions=[Action(time, "photo") for time in times.tolist()],
        warnings=[*site.warnings, *warnings],
        obstacles=lanes_to(tour.places[:-1], site.airspace),
        details={
            "phase": "exploit",
            "photos": len(times),
            "coverage": float(coverage.mean()),
            "surface_seen": float(np.mean(coverage > 0)),
            "free_space": carving.source if carving else "the mesh is taken as complete",
            "nodes": site.grid_nodes,
        },
        scenery={**_scenery(places, scan_box, flight_box), "mesh": mesh},
        tour=stored(tour),
        aims=True,
    )


def _photo_times(scan: Scan, trajectory: Trajectory, at_nodes: Floats) -> Floats:
    """With a `photo_spacing`, at even distances from the first node's photo to the last one's."""
    if scan.photo_spacing is None:
        return at_nodes
    times = np.linspace(at_nodes[0], at_nodes[-1], _STEPS_A_NODE * len(at_nodes))
    steps = np.linalg.norm(np.diff(flats_at(trajectory, times)[:, 0, : UP + 1], axis=0), axis=1)
    travelled = np.append(0, steps.cumsum())
    if (count := int(travelled[-1] / scan.photo_spacing) + 1) > MAX_PHOTOS:
        raise MissionError(
            f"makes {count:,} photos, and the limit is {MAX_PHOTOS:,}",
            field="photo_spacing",
            remedy="widen it",
        )
    return np.asarray(np.interp(scan.photo_spacing * np.arange(count), travelled, times))


def _scenery(photos: Floats, scan_box: Floats, flight_box: Floats) -> dict[str, Any]:
    boxes = {"scan_box": scan_box.round(2).tolist(), "flight_box": flight_box.round(2).tolist()}
    return {
        "photos": photos.round(2).tolist(),
        "boxes": {name: {"min": low, "max": high} for name, (low, high) in boxes.items()},
    }
