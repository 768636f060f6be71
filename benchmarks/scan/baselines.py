"""The thesis's baselines (section 4.5), with the same camera, budget and photo spacing as ours."""

import itertools

import numpy as np
from scipy.sparse.csgraph import depth_first_order, dijkstra, minimum_spanning_tree

from planners.base.compiled import Floats
from planners.scan.coverage import Tally, best_aim, count_in
from planners.scan.directions import aims_along
from planners.scan.explore import ellipse
from planners.scan.graph import ROOT, Tour, way_back
from planners.scan.search import CoverageProblem

Photos = tuple[Floats, Floats]  # places (n, 3) and aims (n, 2)


def overhead(
    scan_box: Floats, flight_box: Floats, height: float, inset: float, budget: float, spacing: float
) -> Photos:
    """An orbit aimed at the centre, then as many lanes looking down as fit. Getting there is free.

    `inset` draws the orbit in from the flight box (0) to the scan box (1).
    """
    box = flight_box + inset * (scan_box - flight_box)
    box[:, 2] = height
    ring = ellipse(box, box[0], spacing)
    left = budget - np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1).sum()
    size = np.ptp(scan_box, axis=0)
    along = int(size[:2].argmax())
    lanes = max(int((left - size[1 - along]) // size[along]), 1)
    axes = [np.linspace(*scan_box[:, along], int(size[along] // spacing) + 1)]
    axes.insert(1 - along, np.linspace(*scan_box[:, 1 - along], lanes))
    lawn = np.array(list(itertools.product(*axes, [height])))
    down = np.tile([along * np.pi / 2, -np.pi / 2], (len(lawn), 1))
    return np.vstack([ring, lawn]), np.vstack([aims_along(scan_box.mean(axis=0) - ring), down])


class Planners:
    """The baselines that fly the graph. A `budget` is for the walk along its edges."""

    def __init__(self, problem: CoverageProblem) -> None:
        self.problem = problem
        self.apart, self.towards = dijkstra(problem.graph.matrix(), return_predecessors=True)

    def random(self, budget: float, seed: int) -> Tour:
        """To random nodes by shortest paths. Its aims are not used: it looks at the centre."""
        stops, length = [ROOT], 0.0
        for node in np.random.default_rng(seed).permutation(len(self.apart)).tolist():
            if length + self.apart[stops[-1], node] + self.apart[node, ROOT] <= budget:
                length += self.apart[stops[-1], node]
                stops.append(node)
        return Tour(np.array(self._walk([*stops, ROOT])), self.problem.ranking.aims)

    def next_best_view(self, budget: float, *, thrift: float | None, own_aims: bool) -> Tour:
        """Adds the node of greatest marginal reward until none fits. Nodes on the way count too.

        With `thrift` None it is the thesis's, whose stops are joined by Approx-TSP. Otherwise each
        stop goes where it adds least length, 2-opt shortens the tour, and rewards are divided by
        that length to the power `thrift`. With `own_aims` it also chooses each aim as it goes.
        """
        _, views, points, ranking = self.problem
        stops, aims, walk = [ROOT, ROOT], ranking.aims.copy(), [ROOT]
        tally, flown = Tally.empty(points), set()
        step = np.median(self.problem.graph.arcs()[2])
        while True:
            for node in flown - set(walk):
                count_in(views, tally, node, int(aims[node]), -1)
            for node in dict.fromkeys(node for node in (*stops, *walk) if node not in flown):
                aims[node] = best_aim(views, tally, node) if own_aims else aims[node]
                count_in(views, tally, node, int(aims[node]), 1)
            flown = set(walk)
            added = self.apart[stops[:-1]] + self.apart[stops[1:]]
            added -= self.apart[stops[:-1], stops[1:]][:, None]
            least, gains = added.min(axis=0), np.zeros(len(aims))
            fits = least <= budget - self._length(stops) + (thrift is None) * 10 * step
            for node in set(np.flatnonzero(fits).tolist()) - flown:
                best = best_aim(views, tally, node)
                gains[node] = tally.gains[best if own_aims else aims[node]]
            scores = gains / np.maximum(least, step) ** (thrift or 0)
            for node in np.argsort(-scores)[: np.count_nonzero(scores)].tolist():
                longer = list(stops)
                longer.insert(int(added[:, node].argmin()) + 1, node)
                longer = self._approx_tsp(longer) if thrift is None else self._two_opt(longer)
                if self._length(longer) <= budget:
                    stops, walk = longer, self._walk(longer)
                    break
            else:
                return Tour(np.array(walk), aims)

    def _length(self, stops: list[int]) -> float:
        return float(self.apart[stops[:-1], stops[1:]].sum())

    def _walk(self, stops: list[int]) -> list[int]:
        legs = (way_back(self.towards[b], a)[1:] for a, b in itertools.pairwise(stops))
        return [ROOT, *itertools.chain.from_iterable(legs)]

    def _approx_tsp(self, stops: list[int]) -> list[int]:
        nodes = np.array(stops[:-1])
        tree = minimum_spanning_tree(self.apart[np.ix_(nodes, nodes)])
        return [*nodes[depth_first_order(tree, 0, directed=False)[0]].tolist(), ROOT]

    def _two_opt(self, stops: list[int]) -> list[int]:
        while True:
            tails, heads = stops[:-1], stops[1:]
            legs = self.apart[tails, heads]
            added = self.apart[np.ix_(tails, tails)] + self.apart[np.ix_(heads, heads)]
            added = np.triu(added - legs - legs[:, None], 2)
            first, last = np.unravel_index(added.argmin(), added.shape)
            if added[first, last] > -1e-6:
                return stops
            stops[first + 1 : last + 1] = stops[last:first:-1]
