"""A mesh of the site, as triangles for the page to draw."""

import base64

from planners.base.model import Model, validated
from planners.scan.mesh import read_mesh
from planners.scan.model import Mesh
from planners.world.geo import Origin


def triangles(data: bytes, name: str) -> bytes:
    """Nine little-endian float32 for each: east, north and up of its three corners."""
    mesh = validated(Mesh, {"name": name, "base64": base64.b64encode(data).decode()})
    return read_mesh(mesh, None).triangles.astype("<f4").tobytes()


class _Placing(Model):
    mesh: Mesh
    origin: Origin | None = None


def placed_triangles(request: object) -> bytes:
    """The same for a scan's mesh, where its mission puts it."""
    placing = validated(_Placing, request)
    return read_mesh(placing.mesh, placing.origin).triangles.astype("<f4").tobytes()
