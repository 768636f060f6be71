"""Exact distances and rays against triangles, through a tree of bounding boxes.

Neither asks which way a triangle faces or whether the mesh is closed.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats, Integers, inlined, kernel

_LEAF = 4
_DEPTH = 64
# Rays along a seam between two triangles must hit one of them.
_OVERLAP = 1e-9

_Vector = tuple[float, float, float]


class TriangleTree(NamedTuple):
    """The mesh as an obstacle: a `Solid`."""

    triangles: Floats  # (n, 3, 3), with neighbours in space close in order
    boxes: Floats  # (nodes, 2, 3)
    links: Integers  # (nodes, 2): a leaf's first triangle and count, or the first child and 0
    horizon: float  # m: greater distances are given as this

    @classmethod
    def of(cls, triangles: Floats, horizon: float = math.inf) -> "TriangleTree":
        extents = np.ascontiguousarray(np.stack([triangles.min(1), triangles.max(1)], axis=1))
        order = np.arange(len(triangles))
        boxes, links = np.empty((2 * len(order), 2, 3)), np.zeros((2 * len(order), 2), np.int64)
        count = _build(extents, order, boxes, links, np.zeros(len(boxes), np.int64))
        ordered = np.ascontiguousarray(triangles[order], dtype=np.float64)
        return cls(ordered, boxes[:count].copy(), links[:count].copy(), float(horizon))

    def distances(self, points: Floats) -> Floats:
        found, points = np.empty(len(points)), np.array(points, dtype=np.float64, order="C")
        _find_distances(self, points, np.empty(2 * _DEPTH, np.int64), found)
        return found

    def name_at(self, point: Floats) -> str:
        return "the mesh"

    def bounds(self) -> Floats:
        return np.array(self.boxes[0])

    def blocks(self, starts: Floats, ends: Floats) -> Flags:
        """Whether a triangle lies between each start and end. Both are (..., 3), and broadcast."""
        shape = np.broadcast_shapes(starts.shape, ends.shape)
        lines = np.empty((*shape[:-1], 2, 3))
        lines[..., 0, :], lines[..., 1, :] = starts, ends
        found = np.empty(shape[:-1], dtype=np.bool_)
        _find_blocked(self, lines.reshape(-1, 2, 3), np.empty(2 * _DEPTH, np.int64), found.ravel())
        return found


@kernel
def _build(
    extents: Floats, order: Integers, boxes: Floats, links: Integers, depth: Integers
) -> int:
    """Halve each node where its triangles' middles spread widest. Returns the count of nodes."""
    links[0, 1], count, node = len(order), 1, 0
    while node < count:
        first, last = links[node, 0], links[node, 0] + links[node, 1]
        widest, across, cut = 0.0, 0, 0.0
        for axis in range(3):
            low, high, least, most = math.inf, -math.inf, math.inf, -math.inf
            for index in range(first, last):
                below, above = extents[order[index], 0, axis], extents[order[index], 1, axis]
                low, high = min(low, below), max(high, above)
                least, most = min(least, below + above), max(most, below + above)
            boxes[node, 0, axis], boxes[node, 1, axis] = low - _OVERLAP, high + _OVERLAP
            if most - least > widest:
                widest, across, cut = most - least, axis, (least + most) / 2
        split = first
        if last - first > _LEAF and depth[node] < _DEPTH:
            for index in range(first, last):
                if extents[order[index], 0, across] + extents[order[index], 1, across] < cut:
                    order[index], order[split] = order[split], order[index]
                    split += 1
        if first < split < last:
            links[count, 0], links[count, 1] = first, split - first
            links[count + 1, 0], links[count + 1, 1] = split, last - split
            depth[count] = depth[count + 1] = depth[node] + 1
            links[node, 0], links[node, 1] = count, 0
            count += 2
        node += 1
    return count


@inlined
def _row(array: Floats, index: int, row: int) -> _Vector:
    return array[index, row, 0], array[index, row, 1], array[index, row, 2]


@inlined
def _minus(a: _Vector, b: _Vector) -> _Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def _dot(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _cross(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _find_blocked(scene: TriangleTree, lines: Floats, stack: Integers, found: Flags) -> None:
    triangles, boxes, links, _ = scene
    for line in range(len(lines)):
        start = _row(lines, line, 0)
        way = _minus(_row(lines, line, 1), start)
        per_way = (1 / (way[0] + 1e-300), 1 / (way[1] + 1e-300), 1 / (way[2] + 1e-300))
        stack[0], height, blocked = 0, 1, False
        while height and not blocked:
            height -= 1
            node, enters, leaves = stack[height], 0.0, 1.0
            for axis in range(3):
                near = (boxes[node, 0, axis] - start[axis]) * per_way[axis]
                far = (boxes[node, 1, axis] - start[axis]) * per_way[axis]
                enters, leaves = max(enters, min(near, far)), min(leaves, max(near, far))
            if enters > leaves:
                continue
            first, count = links[node, 0], links[node, 1]
            if count == 0:
                stack[height], stack[height + 1] = first, first + 1
                height += 2
            for index in range(first, first + count):
                # Möller and Trumbore's test. For a parallel line, all comparisons fail.
                corner = _row(triangles, index, 0)
                one = _minus(_row(triangles, index, 1), corner)
                other = _minus(_row(triangles, index, 2), corner)
                offset = _minus(start, corner)
                p, q = _cross(way, other), _cross(offset, one)
                scale = 1 / _dot(one, p)
                u, v, t = _dot(offset, p) * scale, _dot(way, q) * scale, _dot(other, q) * scale
                blocked |= (u > -_OVERLAP) & (v > -_OVERLAP) & (u + v < 1 + _OVERLAP) & (0 < t < 1)
        found[line] = blocked


@inlined
def _squared_to_box(boxes: Floats, node: int, point: _Vector) -> float:
    total = 0.0
    for axis in range(3):
        outside = max(boxes[node, 0, axis] - point[axis], point[axis] - boxes[node, 1, axis])
        total += max(outside, 0.0) ** 2
    return total


@inlined
def _squared_to_triangle(triangles: Floats, index: int, point: _Vector) -> float:
    corner = _row(triangles, index, 0)
    normal = _cross(
        _minus(_row(triangles, index, 1), corner), _minus(_row(triangles, index, 2), corner)
    )
    least, over_it = math.inf, _dot(normal, normal) > 1e-20
    for side in range(3):
        edge = _minus(_row(triangles, index, (side + 1) % 3), _row(triangles, index, side))
        offset = _minus(point, _row(triangles, index, side))
        over_it &= _dot(_cross(edge, offset), normal) > 0
        share = min(max(_dot(offset, edge) / (_dot(edge, edge) + 1e-300), 0.0), 1.0)
        away = _minus(offset, (share * edge[0], share * edge[1], share * edge[2]))
        least = min(least, _dot(away, away))
    return _dot(_minus(point, corner), normal) ** 2 / _dot(normal, normal) if over_it else least


@kernel
def _find_distances(scene: TriangleTree, points: Floats, stack: Integers, found: Floats) -> None:
    triangles, boxes, links, horizon = scene
    for index in range(len(points)):
        point = points[index, 0], points[index, 1], points[index, 2]
        stack[0], height, least = 0, 1, horizon**2
        while height:
            height -= 1
            node = stack[height]
            if _squared_to_box(boxes, node, point) >= least:
                continue
            first, count = links[node, 0], links[node, 1]
            if count == 0:
                # The nearer child goes on top, so that it can rule out the other.
                swap = _squared_to_box(boxes, first, point) < _squared_to_box(
                    boxes, first + 1, point
                )
                stack[height], stack[height + 1] = first + swap, first + 1 - swap
                height += 2
            for triangle in range(first, first + count):
                least = min(least, _squared_to_triangle(triangles, triangle, point))
        found[index] = math.sqrt(least)
