"""A mesh as a file, with comments that other programs pass over."""

from collections.abc import Callable
from typing import Any

import trimesh

from agent.reconstruction.meshing import CoarseMesh


def _ply(mesh: CoarseMesh, comments: list[str]) -> bytes:
    plain: Any = trimesh.Trimesh(*mesh, process=False).export(file_type="ply")
    lines = "".join(f"comment {comment}\n" for comment in comments)
    return bytes(plain.replace(b"end_header\n", f"{lines}end_header\n".encode(), 1))


def _obj(mesh: CoarseMesh, comments: list[str]) -> bytes:
    plain: Any = trimesh.Trimesh(*mesh, process=False).export(
        file_type="obj", digits=3, header=None
    )
    return str(plain + "".join(f"# {comment}\n" for comment in comments)).encode()


def _glb(mesh: CoarseMesh, comments: list[str]) -> bytes:
    y_up = trimesh.Trimesh(mesh.vertices[:, [0, 2, 1]] * [1, 1, -1], mesh.faces, process=False)
    scene: Any = trimesh.Scene(y_up, metadata={"comments": comments})
    return bytes(scene.export(file_type="glb"))


WRITERS: dict[str, Callable[[CoarseMesh, list[str]], bytes]] = {
    ".ply": _ply,
    ".obj": _obj,
    ".glb": _glb,
}
