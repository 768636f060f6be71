"""A mesh of the site, as triangles for the page to draw."""

import base64

from planners.base.model import validated
from planners.scan.mesh import read_mesh
from planners.scan.model import Mesh


def triangles(data: bytes, name: str) -> bytes:
    """Nine little-endian float32 for each: east, north and up of its three corners."""
    mesh = validated(Mesh, {"name": name, "base64": base64.b64encode(data).decode()})
    return read_mesh(mesh, None).triangles.astype("<f4").tobytes()
