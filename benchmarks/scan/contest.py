"""One scene: the whole plan against the clock, then its coverage against the baselines'.

Every method is scored on surface points that none of them was shown. Each baseline is tuned on
those very points, which favours it. All are charged for the length that they would fly: a walk
on the grid is smoothed as ours is, which shortens it, so it may be longer than the budget.
"""

import itertools
import resource
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from agent.cli.progress_bar import progress_bar
from benchmarks.scan.baselines import Photos, Planners, overhead
from benchmarks.scan.scenes import BUDGET, SPACING
from benchmarks.table import Row, against
from planners import load_vehicle, plan
from planners.pipeline.steps import prepare
from planners.scan.coverage import DIRECTIONS, photo_coverage
from planners.scan.directions import aims_along
from planners.scan.exploit import budget_used, poses_of
from planners.scan.graph import Tour
from planners.scan.model import Scan
from planners.scan.path import smooth
from planners.scan.program import solve
from planners.scan.search import first_tour, search
from planners.scan.site import Site, survey_site

_SEEDS = 10
_COARSE_SPACING, _COARSE_BUDGET, _COARSE_SECONDS = 15.0, 400.0, 15.0
_TRIES = 10  # of a baseline, to fill the budget
_FILLED = (0.99, 1.005)  # shares of the budget that count as all of it
_THRIFTS = (0.0, 0.25, 0.5, 1.0)


def measure(scan: Scan) -> list[Row]:
    vehicle, began = load_vehicle("x500"), time.perf_counter() - time.process_time()
    with progress_bar():
        summary = plan(scan, vehicle).summary()
    seconds, cpu_seconds = time.perf_counter() - began, time.process_time()
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    context = prepare(scan, vehicle)
    site = survey_site(scan, context, BUDGET)
    sizes = site.grid_nodes, len(site.aims), site.problem.points, DIRECTIONS
    ours = summary["coverage"]

    def beside(name: str, tried: list[Photos], least: float | None = None) -> Row:
        theirs, photos = max((_coverage(site, each), len(each[0])) for each in tried)
        return Row(
            name if len(tried) == 1 else f"{name}, best of {len(tried)}",
            f"{ours / theirs - 1:+.1%}" if theirs else "",
            f"{theirs:.2%}, {photos} photos",
            "" if least is None else f"≥ {least:+.0%}",
            None if least is None else ours >= (1 + least) * theirs,
        )

    def filling(method: Callable[[float], Tour]) -> dict[float, Tour]:
        """The method's flights within the budget, by the walk that each was allowed."""
        walk, fitting = BUDGET, {}
        for _ in range(_TRIES):
            tour = method(walk)
            path = smooth(*poses_of(site, tour), scan.speed, site.airspace.allows)
            if (used := budget_used(scan, path.trajectory, context.envelope)) <= _FILLED[1]:
                fitting[walk] = tour
            if _FILLED[0] <= used <= _FILLED[1]:
                break
            walk /= used
        return fitting

    def flown(*methods: Callable[[float], Tour]) -> list[Photos]:
        return [_photos(site, tour) for method in methods for tour in filling(method).values()]

    def at_centre(tour: Tour) -> Photos:
        places = problem.graph.places[np.unique(tour.walk)]
        return places, aims_along(scan_box.mean(axis=0) - places)

    problem, rivals = site.problem, Planners(site.problem)
    scan_box = scan.scan_box.corners("scan_box", None)
    best_view = rivals.next_best_view
    plain = flown(*(partial(best_view, thrift=None, own_aims=own) for own in (False, True)))
    tuned = flown(*(partial(best_view, thrift=thrift, own_aims=True) for thrift in _THRIFTS))
    walks = (filling(partial(rivals.random, seed=seed)) for seed in range(_SEEDS))
    random = [at_centre(each[max(each)]) for each in walks]
    program, found = _by_program(site, max(filling(partial(first_tour, problem))), seconds)
    on_grid = flown(lambda walk: search(problem, first_tour(problem, walk), walk))
    return [
        Row("Nodes, aims, points, directions", ", ".join(map(str, sizes))),
        against("Start-up, planning, verifying", seconds, "{:.1f} s", 5),
        Row("Of which CPU time", f"{cpu_seconds:.1f} s"),
        against("Peak memory", gigabytes, "{:.2f} GB", 1),
        against("Length as flown", summary["length"], "{:.1f} m", BUDGET),
        Row("Coverage as flown", f"{ours:.2%}, {summary['photos']} photos"),
        beside("Overhead", _overheads(site, scan_box)),
        beside("Random", random),
        beside("Next-best-view, the thesis's", plain, 0.2),
        beside("Next-best-view, tuned", tuned, 0.2),
        beside(f"Integer program, same time: {found}", [program], 0),
        beside("Our search, kept on the grid", on_grid),
        _on_a_coarse_grid(scan),
    ]


def _by_program(site: Site, budget: float, seconds: float) -> tuple[Photos, str]:
    """Its tour or, as in a mission that chooses it, the greedy one where that covers more."""
    problem = site.problem
    walk, optimal = solve(problem.graph, problem.ranking.rewards, budget, seconds)
    own, greedy = Tour(walk, problem.ranking.aims), first_tour(problem, budget)
    if problem.coverage(greedy) > problem.coverage(own):
        return _photos(site, greedy), "its greedy fallback"
    return _photos(site, own), "optimal" if optimal else "not proved optimal"


def _on_a_coarse_grid(scan: Scan) -> Row:
    """Where the program has a chance: a small graph, and more time than the search takes."""
    scan = scan.model_copy(update={"spacing": _COARSE_SPACING})
    site = survey_site(scan, prepare(scan, load_vehicle("x500")), _COARSE_BUDGET)
    tour = search(site.problem, first_tour(site.problem, _COARSE_BUDGET), _COARSE_BUDGET)
    program, found = _by_program(site, _COARSE_BUDGET, _COARSE_SECONDS)
    ours, theirs = _coverage(site, _photos(site, tour)), _coverage(site, program)
    name = f"Integer program, {site.grid_nodes} nodes: {found}"
    return Row(name, f"{ours / theirs - 1:+.1%}", f"{theirs:.2%}", "≥ +0%", ours >= theirs)


def _overheads(site: Site, scan_box: np.ndarray) -> list[Photos]:
    """From the ceiling down to the lowest flight that keeps the clearance."""
    lowest = scan_box[1, 2] - SPACING
    heights = np.arange(site.flight_box[1, 2], lowest, -SPACING / 2)[-6:]
    flights = (
        overhead(scan_box, site.flight_box, height, inset, BUDGET, SPACING)
        for height, inset in itertools.product(heights, (0.0, 0.5, 1.0))
    )
    return [each for each in flights if site.airspace.has_room(each[0]).all()]


def _photos(site: Site, tour: Tour) -> Photos:
    places, aims = poses_of(site, tour)
    taken = np.isfinite(aims[:, 0])
    return places[taken], aims[taken]


def _coverage(site: Site, photos: Photos) -> float:
    scene, surface = site.airspace.scene, site.check_surface
    return float(photo_coverage(scene, surface, *photos, site.field_of_view).mean())
