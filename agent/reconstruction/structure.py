"""Structure from motion by COLMAP: the points that the pictures show, in the mission's frame."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pycolmap
from PIL import ExifTags, Image

from agent.errors import SetupError
from agent.reconstruction.poses import Poses, Similarity, align, pairs_to_match
from planners.base import reporting
from planners.base.compiled import Floats, Integers

_LONGEST_SIDE = 1600  # pixels
_USUAL_VIEW = 80.0  # degrees
_BATCHES = 12  # in each stage, for its progress
_FEWEST_VIEWS, _LARGEST_ERROR, _LEAST_PARALLAX = 3, 2.0, 4.0  # of a point: pixels, degrees
_FEWEST_PICTURES = 5  # in a group that is to be placed by the log


class Structure(NamedTuple):
    points: Floats  # (n, 3)
    cameras: Floats  # (pictures, 3): NaN for a picture that could not be used
    rays: Integers  # (m, 2): a camera, and a point that it sees
    misfit: float  # m: the median distance from a camera to its logged position
    view_deg: float  # horizontal


def find_structure(
    pictures: Sequence[Path], logged: Poses, view_deg: float | None, scratch: Path
) -> Structure:
    colmap: Any = pycolmap
    colmap.logging.minloglevel = int(colmap.logging.FATAL)
    colmap.set_random_seed(0)
    database, images, pairs = scratch / "features.db", scratch / "images", scratch / "pairs.txt"
    images.mkdir()
    names = [f"{number}.png" for number in range(len(pictures))]
    width, height, focal = _copy_all(pictures, [images / name for name in names], view_deg)

    reader = {"camera_params": f"{focal}, {width / 2}, {height / 2}, 0"}
    for share, batch in _batches(names):
        reporting.report("finding features", 0.05 + 0.3 * share)
        options = reader | {"existing_camera_id": 1 if share else -1}
        colmap.extract_features(database, images, batch, "SINGLE", options, device="cpu")
    for share, batch in _batches([f"{a}.png {b}.png" for a, b in pairs_to_match(logged)]):
        reporting.report("matching pictures", 0.35 + 0.3 * share)
        pairs.write_text("\n".join(batch))
        colmap.match_image_pairs(
            database,
            pairing_options={"match_list_path": pairs},
            verification_options={"ransac": {"random_seed": 0}},
            device="cpu",
        )
    shares = iter(np.linspace(0.65, 0.9, len(names)).tolist())

    def placed_one() -> None:
        reporting.report("placing the cameras", next(shares, 0.9))

    placed_one()
    mapping = {
        "random_seed": 0,
        "extract_colors": False,
        "min_model_size": _FEWEST_PICTURES,
        # Fewer passes over the whole than by default, which a coarse mesh does not need.
        "ba_global_frames_ratio": 1.4,
        "ba_global_points_ratio": 1.4,
        "ba_global_max_refinements": 2,
        "ba_local_max_refinements": 1,
        "ba_global_function_tolerance": 1e-5,
        "ba_local_function_tolerance": 1e-4,
    }
    models = colmap.incremental_mapping(
        database, images, scratch / "models", mapping, next_image_callback=placed_one
    )
    return _joined([m for m in models.values() if m.num_reg_images() >= _FEWEST_PICTURES], logged)


def _batches(items: list[str]) -> list[tuple[float, list[str]]]:
    size = max(math.ceil(len(items) / _BATCHES), 8)
    return [(at / len(items), items[at : at + size]) for at in range(0, len(items), size)]


def _copy_all(
    pictures: Sequence[Path], copies: list[Path], view_deg: float | None
) -> tuple[int, int, float]:
    """Small and grey, under plain names. Returns their size, and the focal length in pixels."""
    first = None
    for number, (picture, copy) in enumerate(zip(pictures, copies, strict=True)):
        reporting.report("reading the pictures", 0.05 * number / len(pictures))
        try:
            with Image.open(picture) as image:
                size, tags = image.size, image.getexif().get_ifd(ExifTags.IFD.Exif)
                image.draft("L", (_LONGEST_SIDE, _LONGEST_SIDE * size[1] // size[0]))
                grey = image.point(lambda level: level / 256) if "16" in image.mode else image
                grey = grey.convert("L")
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
            raise SetupError(f"{picture} cannot be read as a picture: copy it again") from None
        if (first := first or size) != size:
            raise SetupError(
                f"{picture.name} is {size[0]} by {size[1]} pixels, and {pictures[0].name} "
                f"{first[0]} by {first[1]}: all have to be from one camera, as it saved them"
            )
        grey.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
        grey.save(copy, compress_level=1)
    on_film = tags.get(ExifTags.Base.FocalLengthIn35mmFilm)
    if view_deg is None and isinstance(on_film, int) and on_film > 0:
        return *grey.size, on_film * math.hypot(*grey.size) / math.hypot(36, 24)
    return *grey.size, grey.width / 2 / math.tan(math.radians(view_deg or _USUAL_VIEW) / 2)


def _joined(models: list[Any], logged: Poses) -> Structure:
    """COLMAP makes a model of each group of pictures that overlap. The log places each one."""
    if not models:
        raise SetupError(
            "the pictures have too little in common to be reconstructed: they have to be sharp, "
            "to overlap, and to show surfaces with some pattern. A smaller photo_spacing helps"
        )
    cameras, points, rays = np.full_like(logged.places, np.nan), [], []
    count, views = 0, []
    for model in sorted(models, key=lambda each: -each.num_reg_images()):
        images = [model.image(each) for each in model.reg_image_ids()]
        numbers = np.array([int(Path(image.name).stem) for image in images])
        turns = np.array([image.cam_from_world().rotation.matrix().T for image in images])
        found = Poses(np.array([image.projection_center() for image in images]), turns)
        similarity = align(found, Poses(logged.places[numbers], logged.turns[numbers]))
        new = np.isnan(cameras[numbers, 0])
        if similarity is None or not new.any():
            continue
        cameras[numbers[new]] = similarity(found.places)[new]
        number_of = dict(zip(model.reg_image_ids(), numbers.tolist(), strict=True))
        for place, seen_by in _sound_points(model, number_of, similarity, cameras):
            rays += [(camera, count) for camera in seen_by]
            points.append(place)
            count += 1
        lens = images[0].camera
        views.append(2 * math.degrees(math.atan(lens.width / 2 / lens.focal_length)))
    if not points:
        raise SetupError(
            "the pictures were not taken where the log says that they were: check --flight, and "
            "that the folder holds that flight's pictures"
        )
    misfit = float(np.nanmedian(np.linalg.norm(cameras - logged.places, axis=1)))
    return Structure(np.array(points), cameras, np.array(rays), misfit, views[0])


def _sound_points(
    model: Any, number_of: dict[int, int], similarity: Similarity, cameras: Floats
) -> list[tuple[Floats, list[int]]]:
    """A false point would free the space before it, so a doubtful one is left out."""
    sound = []
    for _, point in sorted(model.points3D.items()):
        seen_by = sorted({number_of[each.image_id] for each in point.track.elements})
        if len(seen_by) >= _FEWEST_VIEWS and point.error <= _LARGEST_ERROR:
            lines = cameras[seen_by] - (place := similarity(point.xyz))
            lines /= np.linalg.norm(lines, axis=1, keepdims=True)
            if (lines @ lines.T).min() < math.cos(math.radians(_LEAST_PARALLAX)):
                sound.append((place, seen_by))
    return sound
