"""Moving photos off the grid.

A grid's nodes lie up to a whole step farther from the surface than they need to, its edges zigzag,
and its aims are 20° apart. Here each photo in turn tries places and aims close by, and keeps what
adds coverage, less a price on length and on turning. Early on it may keep a small loss too. The
moves know obstacles only as planes, so after each sweep the legs are checked, and a move that
breaks one is taken back.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.scan.estimate import MAX_POINTS, Estimate
from planners.scan.nudging import Sweep, count_all, nudge_all
from planners.scan.site import Site
from planners.scan.surface import sample_surface

_TRIES = 24  # of a photo in a sweep
_REACH = (0.3, 0.05)  # of a step, in the first and last sweep
_SWING = (0.17, 0.03)  # rad
_HEAT = 0.03  # of what a photo usually adds: the loss that the first sweep tolerates
_HOT, _RELOCATING = 0.85, 0.7  # the shares of the sweeps that tolerate a loss, and that relocate
_POINTS = (2000, 300)  # on the surface: at least, and for each sweep
_MARGIN = 0.1  # m beyond the clearance, for corners to be cut in
_SHORTEST_LEG = 0.5  # of a step
# A half turn between two photos is worth avoiding for this share of what a photo usually adds.
_PRICE_OF_TURNING = 0.25
_SWEEPS_A_CHECK = 5  # of the budget, which the last three sweeps all check
_FILLED = 0.999  # of the budget


class Poses(NamedTuple):
    """The corners of a closed path. An aim is NaN where no photo is taken."""

    places: Floats  # (n, 3)
    aims: Floats  # (n, 2) yaw and pitch

    def length(self) -> float:
        return float(_legs(self.places).sum())


def refine(
    site: Site,
    poses: Poses,
    used: Callable[[Poses], float],
    sweeps: int,
    report: Callable[[float], None],
) -> Poses:
    """Better poses, of which `used` gives at most 1: the share of the budget that they take."""
    scene, clearance = site.airspace.scene, site.airspace.obstacles.clearance
    points = min(max(_POINTS[0], _POINTS[1] * sweeps), MAX_POINTS)
    surface = sample_surface(scene, site.scan_box, points, seed=1)
    state = _Refining(site, poses, Estimate.of(scene, surface, site.field_of_view, clearance))
    best, state.spare = poses, (_FILLED / used(poses) - 1) * poses.length()
    reaches, swings = np.geomspace(*_REACH, sweeps), np.geomspace(*_SWING, sweeps)
    for sweep, (reach, swing) in enumerate(zip(reaches, swings, strict=True)):
        report(done := sweep / sweeps)
        if 0 < done < _RELOCATING:
            state.relocate()
        state.sweep(reach * state.step, swing, _HEAT * max(1 - done / _HOT, 0))
        if sweep % _SWEEPS_A_CHECK == 0 or sweep >= sweeps - 3:
            share = used(found := state.useful())
            best = found if share <= 1 else best
            state.spare = (_FILLED / share - 1) * found.length()
    return best


def _legs(places: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(places[:, :3], axis=0), axis=1))


class _Refining:
    def __init__(self, site: Site, poses: Poses, estimate: Estimate) -> None:
        self.site, self.estimate, self.chance = site, estimate, np.random.default_rng(0)
        # A corner that was passed before gets a photo too, as it need not stay where it is.
        given, every = np.flatnonzero(np.isfinite(poses.aims[:, 0])), np.arange(len(poses.aims))
        aims = poses.aims[given[(np.searchsorted(given, every, side="right") - 1).clip(0)]]
        self.corners, self.step = np.hstack([poses.places, aims]), poses.length() / every[-1]
        self.worth = np.zeros(len(every))
        self.caution = np.ones(len(every))  # shortens the moves of a corner that were taken back
        self.spare = 0.0  # m by which the path may grow
        self.usual = 0.0  # bits covered for each photo
        self.price = 0.15  # of those, for each step of length

    def useful(self) -> Poses:
        aims = np.where(self.worth[:, None] > 0, self.corners[:, 3:], np.nan)
        return Poses(self.corners[:, :3].copy(), aims)

    def sweep(self, reach: float, swing: float, heat: float) -> None:
        site, estimate, corners = self.site, self.estimate, self.corners
        before, counted = corners[:, :3].copy(), corners.copy()
        estimate.covered[:], estimate.counts[:] = 0, 0
        count_all(estimate, corners, counted)
        self.usual = float(np.bitwise_count(estimate.covered.view(np.uint64)).sum()) / len(corners)
        sweep = Sweep(
            corners=corners,
            counted=counted,
            worth=self.worth,
            planes=self._planes(reach),
            bounds=np.column_stack([site.flight_box, [-np.inf, np.inf], site.pitch_range]),
            moves=self._moves(reach, swing),
            tolerated=self.chance.exponential(heat * self.worth.mean(), (len(corners), _TRIES)),
            order=self.chance.permutation(len(corners) - 1),
            scratch=np.zeros((2, 5)),
            shortest_leg=_SHORTEST_LEG * self.step,
            price_of_length=self.price * self.usual / self.step,
            price_of_turning=_PRICE_OF_TURNING * self.usual,
        )
        self.spare = nudge_all(estimate, sweep, reach, swing, self.spare)
        corners[-1, 3:] = corners[-2, 3:]
        # The price is steered to leave a little length free, for the moves that need it.
        self.price *= 1.15 if self.spare < 0.5 * self.step else 0.85
        self.spare += float(_legs(corners).sum())
        self._take_back(before)
        self.spare -= float(_legs(corners).sum())

    def relocate(self) -> None:
        """Takes the photos that add least out of the path, and splits its best legs with them."""
        corners, worth, places = self.corners, self.worth, self.corners[:, :3]
        legs, skips = _legs(places), np.linalg.norm(places[2:] - places[:-2], axis=1)
        hope = 0.6 * np.minimum(worth[:-1], worth[1:]) * np.minimum(legs / self.step, 2)
        hope[legs < 2 * _SHORTEST_LEG * self.step] = 0
        # Rounding the corner has saved about half of the detour already.
        saved = np.pad(legs[:-1] + legs[1:] - skips, 1) / 2
        loss = worth - self.price * self.usual * saved / self.step
        poor = 1 + np.flatnonzero(skips >= _SHORTEST_LEG * self.step)
        poor = poor[np.argsort(loss[poor], kind="stable")[: len(legs) // 8]]
        poor = poor[self.site.airspace.allows(places[poor - 1], places[poor + 1])]
        rich = np.argsort(-hope, kind="stable")[: len(legs) // 3]
        halfway = (places[rich] + places[rich + 1]) / 2
        # Checked again, as a line is only tested at points along it.
        for end in (places[rich], places[rich + 1]):
            hope[rich[~self.site.airspace.allows(end, halfway)]] = -np.inf

        touched, order = np.zeros(len(corners), np.bool_), np.arange(float(len(corners)))
        untouched = (leg for leg in rich.tolist() if not touched[leg : leg + 2].any())
        for corner in poor.tolist():
            if not touched[corner - 1 : corner + 2].any():
                touched[corner - 1 : corner + 2] = True
                if (leg := next(untouched, None)) is None or hope[leg] <= loss[corner]:
                    break
                touched[leg : leg + 2], order[corner] = True, leg + 0.5
                self.spare += saved[corner]
        before, after = (rounded(np.sort(order)).astype(int) for rounded in (np.floor, np.ceil))
        self.corners, self.worth, self.caution = (
            corners[before],
            worth[before],
            self.caution[before],
        )
        self.corners[:, :3] = (places[before] + places[after]) / 2

    def _moves(self, reach: float, swing: float) -> Floats:
        """In turn of the aim, of the place, and of both. Each is followed by its opposite."""
        moves = self.chance.standard_normal((len(self.corners), _TRIES // 2, 1, 5)) * [[1], [-1]]
        moves[..., :3] *= reach / np.sqrt(3) * self.caution[:, None, None, None]
        moves[..., 3:] *= swing / np.sqrt(2)
        moves[:, 0::3, :, :3], moves[:, 1::3, :, 3:] = 0, 0
        return moves.reshape(len(moves), -1, 5)

    def _planes(self, reach: float) -> Floats:
        places, obstacles = self.corners[:, :3], self.site.airspace.obstacles
        spots = np.stack([places, (places + np.roll(places, -1, axis=0)) / 2], 1).reshape(-1, 3)
        room, planes = obstacles.room(spots), np.zeros((len(spots), 4))
        near = room < 3 * reach + _MARGIN
        spots, room = spots[near], room[near]
        away = np.column_stack([obstacles.room(spots + 1e-4 * axis) - room for axis in np.eye(3)])
        away /= 1e-4
        planes[near] = np.column_stack([away, room - _MARGIN - np.sum(away * spots, axis=1)])
        return planes.reshape(-1, 2, 4)

    def _take_back(self, before: Floats) -> None:
        """Until all legs can be flown, as they could before."""
        places, airspace = self.corners[:, :3], self.site.airspace
        moved = np.any(places != before, axis=1)
        refused, changed = np.zeros_like(moved), moved.copy()
        refused[moved] = ~airspace.has_room(places[moved])
        while changed.any():
            legs = np.flatnonzero((changed[:-1] | changed[1:]) & (moved[:-1] | moved[1:]))
            broken = legs[~airspace.allows(places[legs], places[legs + 1])]
            refused[broken], refused[broken + 1] = True, True
            changed = refused & moved
            places[changed], moved[changed] = before[changed], False
        self.caution = np.where(refused, 0.6 * self.caution, np.minimum(1.3 * self.caution, 1))
