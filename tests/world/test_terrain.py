"""Terrain models, and missions over them."""

import base64
import json

import numpy as np
import pytest
import rasterio
from rasterio.windows import Window

from planners import MissionError, PlanningError, load_mission, load_vehicle, parse_mission, plan
from testbed.terrains import ELEVATION, HOME, TrueGround, geographic, ridge, write_model

X500 = load_vehicle("x500")


def crossing(height=None, **more):
    points = [geographic(east, 10, **height or {"agl": 20}) for east in (0, 300)]
    waypoints = [{"position": point} for point in points]
    origin = {"lat": HOME[0], "lon": HOME[1]}
    fields = {"origin": origin, "speed": 8, "waypoints": waypoints, **more}
    return {"version": 1, "id": "ridge", "kind": "route", **fields}


def over(model, fields=None):
    return plan(parse_mission(fields or crossing()).with_terrain(model), X500)


def track(flight):
    return flight.sample(np.arange(0, flight.duration, 0.01)).position


@pytest.fixture
def model(tmp_path):
    return write_model(tmp_path / "ridge.tif", ridge)


@pytest.mark.parametrize("tolerance", [0.5, 3])
def test_agl_waypoints_follow_the_ground(model, tolerance):
    flight = over(model, crossing(terrain={"tolerance": tolerance}))
    heights, summary = TrueGround(model).above(track(flight)), flight.summary()
    assert np.abs(heights - 20).max() <= tolerance
    assert summary["lowest_agl"] == pytest.approx(heights.min(), abs=0.02)
    assert summary["highest_agl"] == pytest.approx(heights.max(), abs=0.02)
    assert summary["takeoff_elevation"] == pytest.approx(ELEVATION, abs=0.01)


@pytest.mark.parametrize("height", [{"alt": 30}, {"amsl": ELEVATION + 44}])
def test_a_ridge_between_two_waypoints_is_refused_with_its_place(model, height):
    with pytest.raises(PlanningError, match=r"the ground at east 1[45]\d"):
        over(model, crossing(height))
    assert over(model, crossing({"amsl": ELEVATION + 46})).summary()["lowest_agl"] < 6.2


@pytest.mark.parametrize("seed", range(5))
def test_the_extremes_along_a_line_are_those_of_dense_samples(tmp_path, seed):
    chance = np.random.default_rng(seed)
    rough = write_model(tmp_path / "a.tif", lambda e, n: chance.uniform(0, 30, e.shape), cell=11)
    terrain, ground = over(rough, crossing({"alt": 99})).terrain, TrueGround(rough)
    ends = chance.uniform(-150, 150, (6, 3))
    for *step, low, high in zip(ends, ends[1:], *terrain.extremes(ends), strict=False):
        heights = ground.above(np.linspace(*step, 40_000))
        assert (low, high) == pytest.approx((heights.min(), heights.max()), abs=0.03)


@pytest.mark.parametrize("height", [{"alt": 60}, {"agl": 20}])
def test_a_hole_is_not_read_as_sea_level(tmp_path, height):
    def holed(east, north):
        return np.where(np.hypot(east - 200, north - 10) < 6, np.nan, 0.0)

    model = write_model(tmp_path / "hole.tif", holed, nodata=-9999)
    with pytest.raises(PlanningError, match=r"hole .* east 1[89]\d"):
        over(model, crossing(height))


def test_the_edge_is_refused(tmp_path):
    with pytest.raises(PlanningError, match=r"edge, at east 2[45]\d"):
        over(write_model(tmp_path / "a.tif", ridge, reach=250), crossing({"alt": 60}))


@pytest.mark.parametrize("kind", ["degrees", "mercator", "feet", "scaled"])
def test_the_same_ground_in_another_form_gives_the_same_flight(tmp_path, kind):
    options = {
        "degrees": {"crs": "EPSG:4326", "cell": 5e-5, "reach": 0.008},
        "mercator": {"crs": "EPSG:3857"},
        "feet": {"per_metre": 1 / 0.3048},
        "scaled": {"per_metre": 10},
    }[kind]
    lower = (lambda e, n: ridge(e, n) - 400) if kind == "scaled" else ridge
    model = write_model(tmp_path / "a.tif", lower, **options)
    with rasterio.open(model, "r+") as file:
        if kind == "feet":
            file.units = ("ft",)
        elif kind == "scaled":
            file.scales, file.offsets = (0.1,), (400,)
    summary = over(model, crossing({"alt": 60})).summary()
    assert summary["takeoff_elevation"] == pytest.approx(ELEVATION, abs=0.01)
    assert summary["lowest_agl"] == pytest.approx(20, abs=0.15)


def test_a_path_across_two_tiles_is_as_over_one(model, tmp_path):
    (folder := tmp_path / "tiles").mkdir()
    with rasterio.open(model) as whole:
        for name, part in (("west", Window(0, 0, 150, 240)), ("east", Window(150, 0, 90, 240))):
            profile = whole.profile | {
                "width": part.width,
                "transform": whole.window_transform(part),
            }
            with rasterio.open(folder / f"{name}.tif", "w", **profile) as tile:
                tile.write(whole.read(window=part))
    np.testing.assert_allclose(track(over(folder)), track(over(model)), atol=1e-3)


def test_srtm_tiles_are_read_by_their_names(tmp_path):
    for lon in (7, 8):
        heights = np.tile(np.arange(1201) + 1200 * (lon - 7), (1201, 1))
        heights.astype(">i2").tofile(tmp_path / f"N47E00{lon}.hgt")
    waypoints = [{"position": {"lat": 47.5, "lon": lon, "alt": 40}} for lon in (7.995, 8.005)]
    summary = over(tmp_path, crossing(waypoints=waypoints, origin=None)).summary()
    assert summary["takeoff_elevation"] == pytest.approx(1194, abs=0.01)
    assert summary["lowest_agl"] == pytest.approx(28, abs=0.01)


def test_of_a_huge_file_only_the_field_is_read(model, tmp_path):
    with rasterio.open(model) as small:
        place = small.transform * rasterio.Affine.translation(-20_000, -20_000)
        size = {"width": 40_000, "height": 40_000, "transform": place}  # 6.4 GB of cells
        tiles = {"tiled": True, "blockxsize": 256, "blockysize": 256, "sparse_ok": True}
        with rasterio.open(
            huge := tmp_path / "huge.tif", "w", **small.profile | size | tiles
        ) as out:
            out.write(small.read(), window=Window(20_000, 20_000, 240, 240))
    mission = parse_mission(crossing()).with_terrain(huge)
    assert len(mission.terrain.file.base64) < 200_000
    assert plan(mission, X500).duration == pytest.approx(over(model).duration, abs=0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("change", "words"),
    [({"crs": None}, "no coordinate system"), ({"count": 3, "dtype": "uint8"}, "is a picture")],
)
def test_a_file_that_is_no_model_is_refused(model, change, words):
    with rasterio.open(model) as file:
        profile = file.profile | change
    rasterio.open(model, "w", **profile).close()
    with pytest.raises(MissionError, match=words):
        over(model)


def test_a_mission_that_is_not_loaded_from_a_file_opens_none(model, tmp_path):
    named = crossing(terrain={"file": str(model)})
    with pytest.raises(MissionError, match=r"terrain\.file"):
        plan(parse_mission(named), X500)
    link = f"<VRTDataset><SourceFilename>{model}</SourceFilename></VRTDataset>".encode()
    content = {"name": "a.tif", "base64": base64.b64encode(link).decode()}
    with pytest.raises(MissionError, match="neither a GeoTIFF"):
        plan(parse_mission(crossing(terrain={"file": content})), X500)
    (path := tmp_path / "mission.json").write_text(
        json.dumps(crossing(terrain={"file": model.name}))
    )
    assert plan(load_mission(path), X500).summary()["lowest_agl"] >= 17


def test_a_clearance_that_is_small_for_the_cells_brings_a_warning(model, tmp_path):
    coarse = write_model(tmp_path / "coarse.tif", ridge, cell=30)
    assert any("cells of 30 m" in each for each in over(coarse).warnings)
    assert not any("cells" in each for each in over(model).warnings)


def test_heights_above_the_terrain_in_another_programs_file_fly_as_drawn(model, tmp_path):
    rows = [(0, 0, ELEVATION), (10, 0, 20), (10, 300, 20)]
    lines = [
        "{}\t0\t{}\t16\t0\t0\t0\t0\t{lat}\t{lon}\t{alt}\t1".format(
            n, frame, **geographic(east, 0, alt=up)
        )
        for n, (frame, east, up) in enumerate(rows)
    ]
    (path := tmp_path / "a.waypoints").write_text("\n".join(["QGC WPL 110", *lines]))
    flight = plan(load_mission(path, terrain=model), X500)
    assert np.abs(TrueGround(model).above(track(flight)) - 20).max() <= 3
    assert plan(load_mission(path, flat_terrain=True), X500).summary()["highest_point"] < 20.01
