"""Writes the scene of scan.json: python examples/make_barn.py > examples/barn.obj"""

import math

vertices, faces = [], []


def loft(*rings):
    """A solid whose cross-sections are these convex polygons, each with as many corners."""
    first, count = len(vertices) + 1, len(rings[0])
    vertices.extend(corner for ring in rings for corner in ring)
    last = first + count * (len(rings) - 1)
    faces.extend([range(first, first + count)[::-1], range(last, last + count)])
    for ring in range(first, last, count):
        for side in range(count):
            a, b = ring + side, ring + (side + 1) % count
            faces.append([a, b, b + count, a + count])


def shed(west, east, south, north, eaves, ridge):
    gable = [(south, 0), (north, 0), (north, eaves), ((south + north) / 2, ridge), (south, eaves)]
    loft(*([(x, y, z) for y, z in gable] for x in (west, east)))


def silo(east, north, radius, height):
    turns = [side * math.tau / 12 for side in range(12)]
    sections = [(radius, 0), (radius, height), (radius / 4, height + radius / 2)]
    loft(
        *(
            [(east + r * math.cos(t), north + r * math.sin(t), z) for t in turns]
            for r, z in sections
        )
    )


vertices += [(-12, -12, 0), (62, -12, 0), (62, 52, 0), (-12, 52, 0)]
faces.append([1, 2, 3, 4])
shed(10, 32, 12, 24, eaves=7, ridge=12)
shed(12, 22, 24, 30, eaves=3, ridge=4.5)
silo(38, 22, radius=3.5, height=16)

for vertex in vertices:
    print("v", *(f"{value:.2f}" for value in vertex))
for face in faces:
    print("f", *face)
