"""The grid of camera positions in free space, and closed walks through it."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from planners.base.compiled import Floats, Integers
from planners.base.errors import MissionError
from planners.scan.airspace import Airspace
from planners.scan.free_space import ReconstructedSpace

ROOT = 0
MAX_NODES = 12_000
USUAL_SPACING = 4.0  # m

_USUAL_NODES = 4000
_START_LINKS = 6
_SAME_PLACE = 0.25  # of the spacing


class Graph(NamedTuple):
    """Node ROOT is the start. Node n's neighbours are `neighbours[starts[n] : starts[n + 1]]`."""

    places: Floats  # (nodes, 3)
    starts: Integers
    neighbours: Integers

    @classmethod
    def of(cls, places: Floats, edges: Integers) -> "Graph":
        """`edges` is (m, 2), each given once."""
        arcs = np.unique(np.vstack([edges, edges[:, ::-1]]), axis=0)
        starts = np.searchsorted(arcs[:, 0], np.arange(len(places) + 1))
        return cls(np.ascontiguousarray(places), starts, arcs[:, 1].copy())

    def arcs(self) -> tuple[Integers, Integers, Floats]:
        """Tail, head and length: each edge in both directions."""
        tails = np.repeat(np.arange(len(self.places)), np.diff(self.starts))
        lengths = np.linalg.norm(self.places[self.neighbours] - self.places[tails], axis=1)
        return tails, self.neighbours, lengths

    def matrix(self) -> Any:
        tails, heads, lengths = self.arcs()
        return coo_array((lengths, (tails, heads)), shape=(len(self.places),) * 2).tocsr()

    def from_root(self) -> tuple[Floats, Integers]:
        """Each node's distance from the start, and its next node on the way there."""
        distances, towards = dijkstra(self.matrix(), indices=ROOT, return_predecessors=True)
        return distances, towards

    def only(self, kept: Integers) -> "Graph":
        """The graph of these nodes, which are in order and include ROOT."""
        numbers = np.full(len(self.places), -1)
        numbers[kept] = np.arange(len(kept))
        edges = numbers[np.column_stack(self.arcs()[:2])]
        return Graph.of(self.places[kept], edges[edges.min(axis=1) >= 0])

    def length(self, walk: Integers) -> float:
        return float(np.linalg.norm(np.diff(self.places[walk], axis=0), axis=1).sum())


class Tour(NamedTuple):
    """A closed walk. A photo is taken at each node's first visit."""

    walk: Integers  # from ROOT to ROOT, along edges
    aims: Integers  # by node

    def photos(self) -> Integers:
        """The steps of the walk at which photos are taken."""
        return np.sort(np.unique(self.walk, return_index=True)[1])


def way_back(towards: Integers, node: int) -> list[int]:
    """The nodes from this one to the source of a tree of shortest paths, both included."""
    way = [node]
    while towards[way[-1]] >= 0:
        way.append(int(towards[way[-1]]))
    return way


def grid_in(box: Floats, spacing: float | None) -> Floats:
    """(east, north, up, 3) places, at most `spacing` apart, that reach the box's faces."""

    def counts(step: float) -> list[int]:
        return [math.ceil(size / step - 1e-6) + 1 for size in box[1] - box[0]]

    step = spacing or USUAL_SPACING
    while math.prod(counts(step)) > (MAX_NODES if spacing else _USUAL_NODES):
        step += 0.1
    if spacing and step > spacing:
        raise MissionError(
            f"{spacing:g} m makes {math.prod(counts(spacing)):,} nodes in the flight_box, and the "
            f"limit is {MAX_NODES:,}",
            field="spacing",
            remedy=f"use {step:.1f} m or more, or a smaller box",
        )
    # A box thinner than half a step has one layer, not two that all but coincide.
    axes = [
        np.linspace(low, high, count) if high - low > step / 2 else [(low + high) / 2]
        for low, high, count in zip(box[0], box[1], counts(step), strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def free_graph(grid: Floats, start: Floats, airspace: Airspace) -> Graph:
    """The start and the grid's free places, with the edges that can be flown."""
    places = np.vstack([start, grid.reshape(-1, 3)])
    numbers = np.arange(1, len(places)).reshape(grid.shape[:3])
    lines = (np.moveaxis(numbers, axis, 0) for axis in range(3))
    edges = np.vstack([np.column_stack([each[:-1].ravel(), each[1:].ravel()]) for each in lines])
    step = np.linalg.norm(places[edges[:, 0]] - places[edges[:, 1]], axis=1).max(initial=1.0)
    away = np.linalg.norm(places - start, axis=1)
    free = airspace.has_room(places)
    # The start stands in for a node that is almost where it is.
    if len(twins := np.flatnonzero(away < _SAME_PLACE * step)[1:]):
        edges[np.isin(edges, twins)], free[twins] = ROOT, False
    free[ROOT] = True
    edges = edges[free[edges].all(axis=1) & (edges[:, 0] != edges[:, 1])]
    edges = edges[airspace.allows(places[edges[:, 0]], places[edges[:, 1]])]

    def links(node: int) -> Integers:
        apart = np.linalg.norm(places - places[node], axis=1)
        near = np.flatnonzero(free & (apart < 3 * step) & (apart > 0))
        near = near[np.argsort(apart[near], kind="stable")]
        near = near[airspace.allows(places[0 * near + node], places[near])][:_START_LINKS]
        return np.column_stack([0 * near + node, near])

    edges, top = np.vstack([edges, links(ROOT)]), np.append(start[:2], places[:, 2].max())
    # The only known way from a low start may be the one that the explore flight took: straight up.
    climbs = isinstance(airspace.carving, ReconstructedSpace) and top[2] - start[2] > step / 2
    if climbs and airspace.allows(start[None], top[None])[0]:
        apart = np.linalg.norm(places - top, axis=1)
        if apart[node := int(apart.argmin())] > 1e-6 or not free[node]:
            node, places, free = len(places), np.vstack([places, top]), np.append(free, True)
        edges = np.vstack([edges, [ROOT, node], links(node)])
    graph = Graph.of(places, edges)
    return graph.only(np.union1d(ROOT, np.flatnonzero(np.diff(graph.starts))))
