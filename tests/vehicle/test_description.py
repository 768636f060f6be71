from importlib.resources import files

import numpy as np
import pytest

from planners import MissionError, Origin, load_vehicle
from planners.vehicle.description import Limits
from planners.world.geo import to_geographic, to_local

X500 = (files("planners.vehicle") / "built_in/x500.toml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mass =", "mas =", "unknown key 'mas'; did you mean 'mass'"),
        ("mass = 2.0", "mass = nan", "mass: should be a finite number"),
        ("mass = 2.0", "mass = 4.0", r"rotor_thrust: a mass of 4 kg hovers at 9\.81 N"),
        ("mass = 2.0", "mass = ", "not valid TOML.*line 2"),
        ("[-3.0, 4.0]", "[3.0, 4.0]", r"limits.vertical_acceleration\[0\]"),
        ("[-90.0, 30.0]", "[30.0, -90.0]", r"gimbal: pitch_deg should be \[lowest, highest\]"),
    ],
)
def test_a_bad_vehicle_file_is_refused_by_field(tmp_path, old, new, message):
    (tmp_path / "own.toml").write_text(X500.replace(old, new))
    with pytest.raises(MissionError, match=message):
        load_vehicle(tmp_path / "own.toml")


def test_an_unknown_name_lists_the_built_in_vehicles():
    with pytest.raises(MissionError, match="built-in vehicles: fpv5, x500"):
        load_vehicle("x501")


def test_tightening_takes_the_stricter_of_each_bound():
    asked = Limits(vertical_acceleration=(-1, 9), body_rate=(9, 1, 9), tilt_deg=60, reserve=0.1)
    limits = load_vehicle("x500").tightened(asked).limits
    assert limits.vertical_acceleration == (-1, 4)
    assert limits.body_rate == (3.8, 1, 3.4)
    assert (limits.tilt_deg, limits.reserve, limits.horizontal_speed) == (45, 0.2, 12)


@pytest.mark.parametrize(("lat", "lon"), [(47.4, 8.5), (-33.9, 179.999), (0, 0), (89.5, -120)])
def test_the_projection_keeps_distance_and_bearing_from_the_origin(lat, lon):
    origin = Origin(lat=lat, lon=lon)
    east, north = np.random.default_rng(0).uniform(-20_000, 20_000, (2, 50))
    lats, lons = to_geographic(origin, east, north)
    start, end, turn = np.radians(lat), np.radians(lats), np.radians(lons - lon)
    haversine = np.sin((end - start) / 2) ** 2 + np.cos(start) * np.cos(end) * np.sin(turn / 2) ** 2
    distances = 2 * 6_371_000 * np.arcsin(np.sqrt(haversine))
    np.testing.assert_allclose(distances, np.hypot(east, north), atol=1e-5)
    assert np.all(np.sign(np.sin(turn)) == np.sign(east))
    np.testing.assert_allclose(to_local(origin, lats, lons), [east, north], atol=1e-5)
