"""Something for the demo's camera to look at: a tower, houses and some trees, as an OBJ mesh."""

import math
from collections.abc import Iterator
from itertools import pairwise, product

# A profile is the (radius, height) of each ring of corners, from the ground up.
_Profile = tuple[tuple[float, float], ...]

_TOWER = ((3.4, 0), (2.3, 12), (3.4, 12.6), (3.4, 13.4), (1.8, 13.4), (1.8, 15.5), (2.5, 15.5))
_HOUSE = ((4.6, 0), (4.6, 3), (5.4, 3), (0, 5.6))
_TREE = ((0.3, 0), (0.3, 1), (1.8, 1), (0, 5))
_HOUSES = ((14, 40), (33, 44), (32, 27))
_TREES = ((10, 28), (6, 33), (16, 50), (22, 52), (41, 37), (43, 48), (17, 22), (-8, 22), (-5, 28))


def scenery() -> str:
    solids = [
        (24, 36, 10, (*_TOWER, (0, 18.5))),
        *((*place, 4, _HOUSE) for place in _HOUSES),
        *((*place, 7, _TREE) for place in _TREES),
    ]
    corners = [corner for solid in solids for corner in _quads(*solid)]
    faces = [f"f {n} {n + 1} {n + 2} {n + 3}\n" for n in range(1, len(corners), 4)]
    return "".join([*corners, *faces])


def _quads(east: float, north: float, sides: int, profile: _Profile) -> Iterator[str]:
    """Four vertices for each face of a solid of revolution."""
    for (lower, upper), side in product(pairwise(profile), range(sides)):
        for (radius, height), turn in ((lower, -0.5), (lower, 0.5), (upper, 0.5), (upper, -0.5)):
            angle = math.tau * (side + turn) / sides
            x, y = east + radius * math.cos(angle), north + radius * math.sin(angle)
            yield f"v {x:.3f} {y:.3f} {height}\n"
