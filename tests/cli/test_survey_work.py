"""From an outline on a map to a plotted survey over terrain, on the command line."""

import json
from pathlib import Path

import pytest
from matplotlib.image import imread

from testbed.terrains import geographic, hillside, write_model

RING = [geographic(*each) for each in ((0, 0), (200, 0), (200, 100), (0, 100), (0, 0))]
PAIRS = [[each["lon"], each["lat"]] for each in RING]
KML = (
    "<kml><Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>"
    + " ".join(f"{lon},{lat},0" for lon, lat in PAIRS)
    + "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"
)


@pytest.mark.parametrize(
    "text", [KML, json.dumps({"type": "Polygon", "coordinates": [PAIRS]})], ids=["kml", "geojson"]
)
def test_a_polygon_becomes_a_survey_that_carries_its_ground(skyrail, text):
    Path("field").write_text(text)
    model = write_model(Path("hill.tif"), hillside)
    status, mission, _ = skyrail("convert", "field", "--gsd-cm", "1.5", "--terrain", model)
    assert status == 0
    model.unlink()
    Path("field.json").write_text(mission)
    summary = json.loads(skyrail("plan", "field.json", "--json")[1])
    assert (summary["area"], summary["gsd_cm"]) == pytest.approx((20_000, 1.5), rel=1e-3)
    assert summary["highest_agl"] - summary["lowest_agl"] <= 6


def test_the_words_and_the_plot_show_the_ground(skyrail):
    Path("field.kml").write_text(KML)
    model = write_model(Path("hill.tif"), hillside)
    status, text, _ = skyrail("plan", "field.kml", "--terrain", model, "--plot", "a.png")
    assert status == 0
    for phrase in ("2.00 ha", "above ground", "489.4 m in the terrain model", "batteries      1"):
        assert phrase in text
    is_earth = abs(imread("a.png")[..., :3] - (0.82, 0.77, 0.71)).max(axis=2) < 0.02
    assert is_earth.sum() > 3000


@pytest.mark.parametrize("length", [0, 3, 200, 5000])
def test_a_model_that_is_cut_short_gets_one_error(skyrail, length):
    Path("field.kml").write_text(KML)
    model = write_model(Path("hill.tif"), hillside)
    model.write_bytes(model.read_bytes()[:length])
    status, _, error = skyrail("plan", "field.kml", "--terrain", model)
    assert (status, error.count("\n"), "hill.tif" in error) == (1, 1, True)


def test_other_programs_servo_gripper_and_zoom_items_become_actions(skyrail):
    items = [(16, 0, 0, 47.1, 400), (16, 0, 0, 47.1, 20), (183, 9, 1900, 0, 0), (211, 1, 0, 0, 0)]
    items += [(531, 2, 30, 0, 0), (16, 0, 0, 47.101, 20)]
    lines = [
        f"{n}\t0\t{3 * bool(n)}\t{command}\t{one}\t{two}\t0\t0\t{lat}\t{8 * bool(lat)}\t{alt}\t1"
        for n, (command, one, two, lat, alt) in enumerate(items)
    ]
    Path("a.waypoints").write_text("\n".join(["QGC WPL 110", *lines]))
    assert json.loads(skyrail("convert", "a.waypoints")[1])["waypoints"][0]["actions"] == [
        {"type": "servo", "number": 9, "value": 0.8},
        {"type": "gripper", "open": True},
        {"type": "zoom", "percent": 30},
    ]
