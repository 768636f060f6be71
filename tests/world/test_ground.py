"""One warning, in every kind of mission, for a path that comes near the take-off point's ground."""

import json

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from planners import load_vehicle, parse_mission, plan
from planners.loading import read_mission
from planners.trajectory.piecewise import CHANNELS, UP, as_designed
from planners.world.ground import lowest_point
from testbed.agile_cases import RACER, key
from testbed.rig import Rig, line

X500 = load_vehicle("x500")


def timed(up, **extra):
    return [key(0, [0, 0, up], **extra), key(5, [6, 0, 4], **extra)]


KINDS = {
    "shot": lambda up: {"keyframes": timed(up, look_at=[0, 30, 0])},
    "sketch": lambda up: {"keyframes": timed(up)},
    "freestyle": lambda up: {"keyframes": timed(up)},
    "route": lambda up: {
        "speed": 3,
        "waypoints": [{"position": [0, 0, 4]}, {"position": [9, 0, up]}],
    },
    "race": lambda up: {"start": [0, 0, up], "waypoints": [[0, 0, 4]]},
    "polynomial": lambda up: {"pieces": [{"duration": 2, "east": [0], "north": [0], "up": [up]}]},
    "scan": lambda up: {
        "start": [0, 0, up],
        "scan_box": {"min": [10, -3, 0], "max": [16, 3, 5]},
        "flight_box": {"min": [0, -9, -3], "max": [28, 9, 16]},
    },
}


def mission(kind, **fields):
    return {"version": 1, "id": "low", "kind": kind, **fields}


def said(flight):
    assert flight.summary()["warnings"] == list(flight.warnings)
    return [each for each in flight.warnings if "ground" in each]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("up", "words"),
    [
        (0.6, "only 0.6 m above the take-off point: raise it by 0.4 m"),
        (-2, "2 m below the take-off point: raise it by 3 m"),
        (1, None),
    ],
)
def test_every_kind_warns_once_with_the_figure_and_the_remedy(kind, up, words):
    warnings = said(plan(parse_mission(mission(kind, **KINDS[kind](up))), X500))
    assert [words in each for each in warnings] == ([True] if words else []), warnings


@pytest.mark.parametrize(
    ("centre", "words"), [(3, "only 0 m above"), (0, "3 m below"), (-1, "4 m below")]
)
def test_a_painting_that_reaches_the_ground_warns(centre, words):
    painting = {"text": "HI", "height": 6, "center": [0, 0, centre]}
    (warning,) = said(plan(parse_mission(mission("sketch", painting=painting)), X500))
    assert warning.startswith(f"painting.center: the picture's lowest point is {words}")


def test_an_aerobatic_dip_between_keyframes_warns():
    frames = [key(0, [0, 0, 1.2]), key(1.5, [0, 0, 1.2], roll=180), key(3.5, [0, 0, 1.2])]
    flight = plan(parse_mission(mission("freestyle", keyframes=frames)), RACER)
    at = flight.sample(np.linspace(0, flight.duration, 20_000))
    heights = at.position[:, UP]
    (warning,) = said(flight)
    assert flight.summary()["control"] == "rates"
    assert warning.startswith(
        f"at {at.time[heights.argmin()]:.1f} s the path is only {round(heights.min(), 2):g} m above"
    )


def test_the_summary_that_answers_an_upload_has_the_warning():
    (warning,) = json.loads(Rig().plan(line(height=0.4)).summary)["warnings"]
    assert warning.startswith("keyframes[0].position is only 0.4 m above the take-off point")


def test_an_imported_waypoint_on_the_ground_is_one_warning():
    rows = b"lat,lon,alt\n47,8,5\n47.0002,8,0.2\n"
    imported = read_mission(rows, "low.csv")
    assert any("check the ground" in each for each in imported.import_warnings)
    (warning,) = said(plan(imported, X500))
    assert warning.startswith("waypoints[1].position is only 0.2 m above")


@pytest.mark.parametrize("seed", range(12))
def test_the_lowest_point_is_found_between_any_samples(seed):
    rng = np.random.default_rng(seed)
    widths = 10 ** rng.uniform(-2, 2, 5)
    powers, least = np.zeros((5, CHANNELS, seed + 1)), []
    for row, start, width in zip(powers, np.cumsum(widths) - widths, widths, strict=True):
        times = np.linspace(0, width, 200_001)
        wiggle = np.polynomial.Chebyshev(rng.normal(size=seed + 1), [0, width])
        row[UP], heights = wiggle.convert(kind=Polynomial).coef, wiggle(times)
        least.append((heights.min(), start + times[heights.argmin()]))
    found = lowest_point(as_designed(np.append(0, np.cumsum(widths)), powers))
    assert found[0] == pytest.approx(min(least)[0], abs=2e-4)
    assert found[1] == pytest.approx(min(least)[1], abs=0.01 * widths.max())
