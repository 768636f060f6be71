"""A mapping camera, and those that are built in, by their makers' figures."""

from typing import Annotated, Any

from pydantic import Field

from planners.base.model import Model, Number, quoted, suggestion

DEFAULT_CAMERA = "phantom_4_pro"

_Millimetres = Annotated[Number, Field(ge=0.5, le=2000)]
_Pixels = Annotated[int, Field(strict=True, ge=16, le=100_000)]


class Camera(Model):
    """The image's width lies across the track."""

    sensor_width_mm: _Millimetres
    focal_length_mm: _Millimetres = Field(description="The real one, not the 35 mm equivalent.")
    image_width: _Pixels
    image_height: _Pixels
    min_interval: Annotated[Number, Field(ge=0.05, le=60)] = Field(
        1.0, description="The least seconds between two photos."
    )

    @property
    def width_per_metre(self) -> float:
        """Of the footprint, for each metre of distance."""
        return self.sensor_width_mm / self.focal_length_mm

    @property
    def length_per_metre(self) -> float:
        return self.width_per_metre * self.image_height / self.image_width


CAMERAS = {
    "phantom_4_pro": (13.2, 8.8, 5472, 3648, 2.0),
    "mavic_2_pro": (13.2, 10.26, 5472, 3648, 2.0),
    "mavic_3_enterprise": (17.3, 12.29, 5280, 3956, 0.7),
    "zenmuse_p1_35mm": (35.9, 35.0, 8192, 5460, 0.7),
    "sony_a6000_16mm": (23.5, 16.0, 6000, 4000, 2.0),
    "sony_a6000_20mm": (23.5, 20.0, 6000, 4000, 2.0),
    "sony_rx1r_2": (35.9, 35.0, 7952, 5304, 1.5),
    "sony_a7r_4_35mm": (35.7, 35.0, 9504, 6336, 1.5),
    "sony_ilx_lr1_24mm": (35.7, 24.0, 9504, 6336, 1.0),
    "ricoh_gr_3": (23.5, 18.3, 6000, 4000, 2.0),
    "micasense_rededge_mx": (4.8, 5.4, 1280, 960, 1.0),
    "raspberry_pi_hq_6mm": (6.287, 6.0, 4056, 3040, 1.0),
}


def by_name(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    name = value.strip().lower().replace("-", "_").replace(" ", "_")
    if name not in CAMERAS:
        raise ValueError(f"{quoted(value)} is not built in; {suggestion(name, CAMERAS)}")
    return dict(zip(Camera.model_fields, CAMERAS[name], strict=True))
