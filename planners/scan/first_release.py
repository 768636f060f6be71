"""The first release's way of moving photos off the grid. What it computes must never change.

That release stored a scan's progress without its tour. To resume such a scan, with each photo taken
once, the same tour has to be found again. `refining` does the same job for all other scans.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from planners.base.compiled import Flags, Floats, Integers
from planners.scan.coverage import Views, best_aim, count_in, find_views, tally_of
from planners.scan.path import CORNER_CUT, LONGEST_BLEND
from planners.scan.refining import Poses
from planners.scan.site import SURFACE_POINTS, Site
from planners.scan.surface import Surface, sample_surface
from planners.trajectory.fitting import wrapped

SWEEPS, PHOTOS_SWEPT = 20, 4400

_PLACES, _AIMS = 6, 16  # tried at a time, the present ones first
_REACH = (0.5, 0.08)  # of a step, in the first and last sweep
_SWING = (0.3, 0.05)  # rad
_SAMPLES = 7  # of the surface, at most
_LAST_SWEEPS = 2  # on half of all samples together
_MARGIN = 0.2  # m beyond the clearance, for corners to be cut in
_SHORTEST_LEG = 0.5  # of a step
# A half turn between two photos is worth avoiding for this share of what a photo usually adds.
_PRICE_OF_TURNING = 0.25


def refine(
    site: Site,
    poses: Poses,
    used: Callable[[Poses], float],
    sweeps: int,
    report: Callable[[float], None],
) -> Poses:
    """Better poses, of which `used` gives at most 1: the share of the budget that they take."""
    state, best = _Refining(site, poses), poses
    share, surfaces = used(poses), _surfaces(site, sweeps)
    reaches, swings = np.geomspace(*_REACH, sweeps), np.geomspace(*_SWING, sweeps)
    for sweep, (reach, swing) in enumerate(zip(reaches, swings, strict=True)):
        report(sweep / sweeps)
        allowed = 0.998 * state.poses.length() / share
        for first in (0, 1):
            corners = np.arange(first, len(poses.places) - 1, 2)
            state.sweep(corners, next(surfaces), reach, swing, allowed)
        share = used(found := state.useful())
        best = found if share <= 1 else best
    return best


def _passing(before: Floats, corners: Floats, after: Floats) -> Floats:
    """Where the smooth path passes each corner, if it may cut it. All are (..., 3)."""
    legs = np.stack([corners - before, after - corners])
    lengths = np.linalg.norm(legs, axis=-1, keepdims=True)
    blends = np.minimum(lengths.min(axis=0) / 2, LONGEST_BLEND)
    incoming, outgoing = legs / np.maximum(lengths, 1e-9)
    return np.asarray(corners + blends * CORNER_CUT * (outgoing - incoming))


def _surfaces(site: Site, sweeps: int) -> Iterator[Surface]:
    """Two for each sweep. A few sweeps are not worth the rays that more points take."""
    count, points = min(sweeps // 2, _SAMPLES), len(site.surface.points)
    if count < 4 or points < SURFACE_POINTS:
        return itertools.repeat(site.surface)
    pool = sample_surface(site.airspace.scene, site.scan_box, count * points)
    samples = [pool.part(turn % count, count) for turn in range(2 * (sweeps - _LAST_SWEEPS))]
    return itertools.chain(samples, itertools.repeat(pool.part(0, 2)))


class _Refining:
    def __init__(self, site: Site, poses: Poses) -> None:
        self.site, self.chance = site, np.random.default_rng(0)
        places, every = poses.places.copy(), np.arange(len(poses.places))
        # A corner that was passed before gets a photo too, as it need not stay where it is.
        given = np.flatnonzero(np.isfinite(poses.aims[:, 0]))
        aims = poses.aims[given[(np.searchsorted(given, every, side="right") - 1).clip(0)]]
        self.poses, self.step = Poses(places, aims), poses.length() / (len(places) - 1)
        self.worth = np.append(np.ones(len(places) - 1), 0)
        self.price = 0.15  # of what a photo usually adds, for each step of length

    def useful(self) -> Poses:
        places, aims = self.poses
        return Poses(places.copy(), np.where(self.worth[:, None] > 0, aims, np.nan))

    def sweep(
        self, corners: Integers, surface: Surface, reach: float, swing: float, allowed: float
    ) -> None:
        """No two of the `corners` are neighbours, so their legs can be checked all at once."""
        places, aims = self.poses
        beside = np.column_stack([corners - 1, corners + 1]).clip(0)
        trials = self._places(corners, places[beside], reach * self.step)
        legs = np.linalg.norm(trials[:, :, None] - places[beside][:, None], axis=3)
        usable = self._usable(corners, trials, places[beside], legs)
        added = legs.sum(axis=2) - legs[:, :1].sum(axis=2)
        turned = self._aims(aims[corners], aims[beside], swing)
        turns = wrapped(turned[:, :, None, 0] - aims[beside][:, None, :, 0]) / np.pi
        turning = _PRICE_OF_TURNING * np.sum(turns**2, axis=2)

        owners, tried = np.nonzero(usable)
        others = np.setdiff1d(np.arange(len(places) - 1), corners)
        views = self._views(
            surface,
            np.append(corners[owners], others),
            np.vstack([trials[usable], places[others]]),
            np.vstack([turned[owners], np.repeat(aims[others, None], _AIMS, axis=1)]),
        )
        firsts, length = np.searchsorted(owners, np.arange(len(corners) + 1)), self.poses.length()
        present = np.append(firsts[:-1], len(owners) + np.arange(len(others)))
        tally = tally_of(views, len(surface.points), present, 0 * present)
        usual = np.count_nonzero(tally.counts) / len(places)
        for index in self.chance.permutation(len(corners)).tolist():
            rows = np.arange(firsts[index], firsts[index + 1])
            count_in(views, tally, int(rows[0]), 0, -1)
            scores = np.empty((len(rows), _AIMS))
            for row, view in enumerate(rows.tolist()):
                best_aim(views, tally, view)
                scores[row] = tally.gains[:_AIMS]
            longer = added[index, tried[rows]]
            scores -= usual * (turning[index] + self.price * longer[:, None] / self.step)
            scores[longer > max(allowed - length, 0)] = -np.inf
            row, aim = divmod(int(scores.argmax()), _AIMS)
            corner, length = corners[index], length + longer[row]
            self.worth[corner] = count_in(views, tally, int(rows[row]), aim, 1)
            places[corner], aims[corner] = trials[index, tried[rows[row]]], turned[index, aim]
        aims[-1] = aims[-2]
        # The price is steered to leave a little length free, for the moves that need it.
        self.price *= 1.3 if allowed - length < 0.5 * self.step else 0.7

    def _views(self, surface: Surface, corners: Integers, moved: Floats, aims: Floats) -> Views:
        """From where the smooth path would pass each of the `corners`, were it `moved` there."""
        places, site = self.poses.places, self.site
        spots = _passing(places[(corners - 1).clip(0)], moved, places[corners + 1])
        return find_views(site.airspace.scene, surface, spots, aims, site.field_of_view)

    def _places(self, corners: Integers, beside: Floats, reach: float) -> Floats:
        """(corners, _PLACES, 3): where it is, nearer the mesh, straighter, and at random."""
        here, obstacles = self.poses.places[corners], self.site.airspace.obstacles
        moves = self.chance.normal(0, reach / np.sqrt(2), (len(here), _PLACES, 3))
        moves[:, 1] = 0.3 * moves[:, 1] + (beside.mean(axis=1) - here) * reach / self.step
        trials = (here[:, None] + moves).reshape(-1, 3)
        room = obstacles.room(trials)
        away = np.column_stack([obstacles.room(trials + 1e-4 * axis) - room for axis in np.eye(3)])
        # What lands within the clearance is pushed out, and some others are drawn in towards it.
        drawn = 2 * reach * (np.arange(len(trials)) % _PLACES >= _PLACES - 2)
        trials -= away / 1e-4 * np.minimum(room - _MARGIN, drawn)[:, None]
        placed: Floats = trials.clip(*self.site.flight_box).reshape(moves.shape)
        placed[:, 0] = here
        return placed

    def _usable(self, corners: Integers, trials: Floats, beside: Floats, legs: Floats) -> Flags:
        airspace = self.site.airspace
        usable = np.all(legs >= np.minimum(_SHORTEST_LEG * self.step, legs[:, :1]), axis=2)
        usable[:, 0], usable[corners == 0] = False, False
        usable[usable] = airspace.has_room(trials[usable])
        for side in (0, 1):
            usable[usable] = airspace.allows(beside[np.nonzero(usable)[0], side], trials[usable])
        usable[:, 0] = True
        return np.asarray(usable)

    def _aims(self, present: Floats, beside: Floats, swing: float) -> Floats:
        """(corners, _AIMS, 2): as it is, as its neighbours' are, and at random."""
        turned = present[:, None] + self.chance.normal(0, swing, (len(present), _AIMS, 2))
        turned[:, 1:3] = beside
        turned[..., 1] = turned[..., 1].clip(*self.site.pitch_range)
        turned[:, 0] = present
        return turned
