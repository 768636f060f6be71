"""From a mission with a mesh to the problem that a solver takes, or to why there is none."""

from typing import NamedTuple

import numpy as np

from planners.base import reporting
from planners.base.compiled import Floats
from planners.base.errors import MissionError, PlanningError
from planners.pipeline.steps import PlanningContext
from planners.scan.airspace import Airspace, Carving
from planners.scan.coverage import find_views
from planners.scan.directions import aims_within, looking_down
from planners.scan.free_space import ReconstructedSpace, Survey
from planners.scan.graph import Graph, free_graph, grid_in
from planners.scan.greedy import lazy_greedy
from planners.scan.mesh import check_size, read_mesh
from planners.scan.model import Scan
from planners.scan.search import CoverageProblem
from planners.scan.surface import Surface, sample_surface
from planners.world.geo import resolve
from planners.world.obstacles import Obstacles
from planners.world.triangle_tree import TriangleTree

SURFACE_POINTS = 2000
AIMS = 50

_HORIZON = 30.0  # m beyond the clearance, up to which distances are exact
_LOW_BOX, _FILLED = 5.0, 0.35  # m; of the scan box's height
_NOTICED = 0.02  # of the nodes or of the surface


class Site(NamedTuple):
    airspace: Airspace
    scan_box: Floats
    flight_box: Floats
    surface: Surface
    # Other points than those that the tour was made for, on which it would look better than it is.
    check_surface: Surface
    pitch_range: tuple[float, float]
    aims: Floats  # (AIMS, 2) yaw and pitch
    field_of_view: Floats  # (2,) rad
    problem: CoverageProblem
    grid_nodes: int
    warnings: list[str]


def survey_site(scan: Scan, context: PlanningContext, budget: float) -> Site:
    assert scan.mesh is not None
    scan_box = scan.scan_box.corners("scan_box", context.origin)
    flight_box = scan.flight_box.corners("flight_box", context.origin)
    start, view = resolve([scan.start], context.origin)[0], np.radians(scan.field_of_view_deg)
    grid = grid_in(flight_box, scan.spacing)

    reporting.report("reading the mesh", 0.0)
    triangles, reconstructed = read_mesh(scan.mesh, context.origin)
    warnings = check_size(scan.mesh, triangles, scan_box, flight_box)
    scene = TriangleTree.of(triangles, scan.clearance + _HORIZON)
    both = sample_surface(scene, scan_box, 2 * SURFACE_POINTS)
    surface, check = both.part(0, 2), both.part(1, 2)
    if not len(check.points):
        raise MissionError(
            f"is empty: no outer surface lies in it. The mesh spans {_span(triangles)}",
            field="scan_box",
            remedy="move the box, or check the mesh's unit, up, offset, and anchor or crs",
        )
    if scan.mesh.unit is None and reconstructed is None and not warnings:
        warnings += _doubts(triangles, both, scan_box, flight_box)

    reporting.report("finding free space", 0.05)
    carving: Carving | ReconstructedSpace | None = None
    if reconstructed is not None:
        carving = ReconstructedSpace.of(*reconstructed, flight_box[1, 2], scan.clearance)
        warnings += _unpinned(reconstructed[0], context)
    elif scan.explored_from is not None:
        cameras = resolve(scan.explored_from, context.origin)
        open_above = max(flight_box[1, 2], cameras[:, 2].min()) - scan.clearance
        carving = Carving.of(scene, cameras, scan_box.mean(axis=0), view, open_above)
    solids = (scene, *(context.obstacles.solids if context.obstacles else ()))
    airspace = Airspace(scene, Obstacles(solids, scan.clearance), context.fence, carving)
    airspace.check_start(start)
    graph = _reachable(free_graph(grid, start, airspace), budget, warnings)

    pitches = looking_down(context.envelope.lowest_pitch, context.envelope.highest_pitch)
    aims = aims_within(*pitches, AIMS)
    views = find_views(
        scene, surface, graph.places, aims, view, reporting.stage("casting rays", 0.08, 0.18)
    )
    seen = np.zeros(len(surface.points), dtype=np.bool_)
    seen[views.surface_points()] = True
    if seen.mean() < 1 - _NOTICED:
        unseen = (
            f"{1 - seen.mean():.0%} of the surface, within {_span(surface.points[~seen])}, is out "
            "of sight from everywhere that the drone can reach"
        )
        remedy = "check the flight_box, the budget and the clearance"
        if not seen.any():
            raise PlanningError(f"is unreachable: {unseen}", field="scan_box", remedy=remedy)
        warnings.append(f"{unseen}: {remedy}")

    reporting.report("choosing aims", 0.18)
    problem = CoverageProblem(graph, views, len(seen), lazy_greedy(views, len(seen)))
    return Site(
        airspace,
        scan_box,
        flight_box,
        surface,
        check,
        pitches,
        aims,
        view,
        problem,
        grid.size // 3,
        warnings,
    )


def _unpinned(survey: Survey, context: PlanningContext) -> list[str]:
    if survey.origin is None or context.origin is not None:
        return []
    origin = f'{{"lat": {survey.origin.lat:.7f}, "lon": {survey.origin.lon:.7f}}}'
    return [f"the mesh moves with the take-off point: to keep it in place, set origin to {origin}"]


def _doubts(triangles: Floats, surface: Surface, scan_box: Floats, flight_box: Floats) -> list[str]:
    """Signs of a unit that is off by too little to refuse, as feet are."""
    low, high = triangles.min(axis=1), triangles.max(axis=1)
    overhead = np.all((low <= flight_box[1]) & (high >= flight_box[0]), axis=1)
    height, scanned = np.ptp(scan_box[:, 2]), np.ptp(surface.points[:, 2])
    if (top := high[overhead, 2].max(initial=-np.inf)) > flight_box[1, 2]:
        doubt = f"the mesh rises through the flight_box's ceiling, to {top:.0f} m"
    elif height > _LOW_BOX and scanned < _FILLED * height:
        doubt = f"the scan_box is {height:.0f} m tall, but what lies in it only {scanned:.1f} m"
    else:
        return []
    return [f"{doubt}: check where the mesh lies, and state mesh.unit"]


def _reachable(graph: Graph, budget: float, warnings: list[str]) -> Graph:
    distances = graph.from_root()[0]
    cut_off = np.isinf(distances)
    if cut_off[1:].all():
        raise PlanningError(
            "none of its free space is reachable from the start",
            field="flight_box",
            remedy="move the start, enlarge the box, or lessen the spacing or the clearance",
        )
    if cut_off.mean() > _NOTICED:
        warnings.append(
            f"the free space within {_span(graph.places[cut_off])} is unreachable from the start: "
            "a larger flight_box or a smaller spacing may open a way"
        )
    if (shortest := 2 * distances[1:].min()) > budget:
        raise PlanningError(
            f"{budget:.3g} m is less than the shortest tour, of {shortest:.1f} m",
            field="budget",
            remedy="raise it",
        )
    return graph.only(np.flatnonzero(2 * distances <= budget))


def _span(points: Floats) -> str:
    low, high = points.reshape(-1, 3).min(axis=0), points.reshape(-1, 3).max(axis=0)
    spans = zip(("east", "north", "up"), low.round() + 0.0, high.round() + 0.0, strict=True)
    return ", ".join(f"{axis} {least:.0f} to {most:.0f}" for axis, least, most in spans) + " m"
