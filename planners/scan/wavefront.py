"""An OBJ file reduced to plain vertices and faces.

trimesh counts a face's negative indices from the end of the file, not from the face, which would
move parts of a building. It also guesses at encodings, and looks for materials.
"""

from planners.base.text import decode


def plain_obj(data: bytes) -> bytes:
    """Raises ValueError."""
    vertices: list[str] = []
    faces = []
    for line in decode(data, "mesh").replace("\\\n", " ").split("\n"):
        keyword, *words = line.partition("#")[0].split() or [""]
        if keyword == "v":
            x, y, z = words[:3]
            vertices.append(f"v {x} {y} {z}")
        elif keyword == "f":
            written = [int(word.partition("/")[0]) for word in words]
            corners = [index if index >= 0 else index + len(vertices) + 1 for index in written]
            if len(corners) < 3 or min(corners) < 1:
                raise ValueError("not a face")
            faces.append(f"f {' '.join(map(str, corners))}")
    return "\n".join([*vertices, *faces]).encode()
