import base64
import json
import struct

import numpy as np
import pyproj
import pytest
import trimesh

from agent.client import Refused
from agent.client.upload_content import UploadContent
from planners import MissionError, Origin, load_mission, load_vehicle, parse_mission, plan
from planners.loading import read_mission
from planners.scan.mesh import read_mesh
from planners.world.geo import to_local
from testbed.oracle import assert_flyable
from tests.scan.scenes import GROUND, HUT, box, hut_scan, inline, site_of, track

BOUNDS = np.array([[10, -4, 0], [18, 4, 7]])
DELFT = Origin(lat=52.01, lon=4.36)


def exported(ending, triangles=HUT):
    data = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles)).export(file_type=ending)
    return data.encode() if isinstance(data, str) else data


def sent(name, data, **placing):
    return {"name": name, "base64": base64.b64encode(data).decode(), **placing}


def triangles_of(mesh, origin=None):
    return read_mesh(parse_mission(hut_scan(mesh=mesh)).mesh, origin).triangles


def bounds_of(mesh, origin=None):
    corners = triangles_of(mesh, origin).reshape(-1, 3)
    return np.array([corners.min(axis=0), corners.max(axis=0)])


@pytest.mark.parametrize("form", ["obj", "ply", "stl", "stl_ascii", "glb"])
def test_each_format_is_read_with_its_unit_and_up_axis(form):
    name, lying = f"Hut.{form[:3].upper()}", HUT[..., [0, 2, 1]] * [100, 100, -100]
    assert bounds_of(sent(name, exported(form, lying), unit="cm", up="y")) == pytest.approx(BOUNDS)
    usual = exported(form, lying / 100 if form == "glb" else HUT)
    assert bounds_of(sent(name, usual)) == pytest.approx(BOUNDS)


def test_a_glb_keeps_its_transforms_and_every_copy():
    scene, part = trimesh.Scene(), trimesh.creation.box()
    scene.add_geometry(part, geom_name="part", transform=np.diag([2.0, 2, 2, 1]))
    moved = trimesh.transformations.translation_matrix([5, 3, 0])
    scene.graph.update(frame_to="copy", matrix=moved, geometry="part")
    found = bounds_of(sent("a.glb", scene.export(file_type="glb")))
    assert found == pytest.approx(np.array([[-1, -1, -1], [5.5, 1, 3.5]]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_an_obj_as_people_have_them(encoding, newline):
    text = """v 0 0 0
        mtllib missing.mtl
        usemtl béton
        v\t1 0 0 0.5 0.5 0.5
        v 1 1 0 # a corner
        v 0 1 \\
        0
        vt 0 0
        f -4/1 -3/1 -2/1 -1/1
        o second
        v 0 0 5
        v 1 0 5
        v 0 1 5
        f -3//1 -2//1 -1//1
        l 1 2"""
    found = triangles_of(sent("a.obj", text.replace("\n", newline).encode(encoding)))
    areas = trimesh.triangles.area(found)
    assert sorted(zip(found[:, 0, 2], areas, strict=True)) == [(0, 0.5), (0, 0.5), (5, 0.5)]


def test_an_anchor_places_and_turns_the_mesh():
    anchor = {"lat": DELFT.lat + 0.001, "lon": DELFT.lon, "alt": 2}
    found = bounds_of(inline(HUT, offset=[-10, 0, 0], heading_deg=90, anchor=anchor), DELFT)
    assert found == pytest.approx(np.array([[-4, 103.195, 2], [4, 111.195, 9]]), abs=1e-3)


@pytest.mark.parametrize("crs", ["EPSG:32631", "EPSG:28992"])
def test_map_coordinates_land_where_they_are_on_the_earth(crs):
    lat, lon = DELFT.lat + np.array([0, 3e-4, 0]), DELFT.lon + np.array([0, 0, 5e-4])
    x, y = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(lon, lat)
    mesh = inline(np.array([[x, y, [50, 50, 60]]]).swapaxes(1, 2), crs=crs, offset=[0, 0, -50])
    expected = np.column_stack([*to_local(DELFT, lat, lon), [0, 0, 10]])
    assert triangles_of(mesh, DELFT)[0] == pytest.approx(expected, abs=0.01)


def test_a_stated_unit_turns_a_doubt_into_a_warning():
    speck = inline(HUT / 20, anchor=[14, 0, 0], unit="m")
    assert "tiny" in site_of(mesh=speck).warnings[0]


@pytest.mark.parametrize(
    ("hut", "doubt"),
    [
        (
            (HUT - [10, 0, 0]) / 0.3048 + [10, 0, 0],
            "rises through the flight_box's ceiling, to 23 m",
        ),
        (HUT / 0.3048, "is 8 m tall, but what lies in it only 0.0 m"),
    ],
)
def test_a_mesh_that_may_be_in_feet_is_warned_of(hut, doubt):
    warning = site_of(mesh=inline(GROUND, hut), budget=40).warnings[0]
    assert doubt in warning
    assert warning.endswith("state mesh.unit")


CLOUD = trimesh.PointCloud(HUT[:, 0]).export(file_type="ply")
PLY_HEADER = b"ply\nformat binary_little_endian 1.0\nelement vertex 3\nelement face 600000\n"


@pytest.mark.parametrize(
    ("mesh", "message"),
    [
        (sent("a.fbx", b"x"), "'a.fbx' should end in .obj, .ply, .stl, .glb"),
        ({"name": "a.stl", "base64": "?"}, "mesh.base64: is not base64"),
        (sent("a.ply", CLOUD), "has no triangles"),
        (sent("a.ply", PLY_HEADER), "has 600,000 triangles, and the limit is 500,000"),
        (sent("a.obj", b"v 0 0 0\n" + b"f 1 1 1\n" * 500_001), "500,001 triangles"),
        (sent("a.obj", b"v 0 0 nan\nv 1 0 0\nv 0 1 0\nf 1 2 3"), "not numbers"),
        (sent("a.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 4"), "cannot be read as OBJ"),
        ({"vertices": [[0, 0, 0]], "faces": [[0, 0, 1]]}, r"faces\[0\]: names vertex 1"),
        ({"name": "a.obj"}, "needs either path, or name and base64"),
        (inline(HUT, unit="yd"), "mesh.unit: should be one of m, cm"),
        (inline(HUT, crs="+init=./file:1"), "mesh.crs: "),
        (inline(HUT, crs="EPSG:999999"), "EPSG:999999 is unknown"),
        (inline(HUT, crs="EPSG:4326"), "not a map projection"),
        (inline(HUT, crs="EPSG:32631"), "over 1000 km from the origin"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_mesh_is_named(mesh, message):
    with pytest.raises(MissionError, match=message):
        triangles_of(mesh, DELFT)


@pytest.mark.parametrize("form", ["ply", "stl", "stl_ascii", "glb"])
def test_a_file_that_is_cut_short_is_never_taken_for_the_whole(form):
    data = exported(form)
    for size in range(0, len(data) - 60, len(data) // 40):
        with pytest.raises(MissionError, match="mesh: "):
            triangles_of(sent(f"a.{form[:3]}", data[:size]))


def test_a_glb_cannot_take_its_data_from_a_file(tmp_path, monkeypatch):
    data = exported("glb")
    size = struct.unpack_from("<I", data, 12)[0]
    header = json.loads(data[20 : 20 + size])
    (tmp_path / "a.bin").write_bytes(data[28 + size :])
    header["buffers"][0]["uri"] = "a.bin"
    text = json.dumps(header).encode()
    glb = struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text), len(text), b"JSON") + text
    monkeypatch.chdir(tmp_path)
    with pytest.raises(MissionError, match="cannot be read as GLB"):
        triangles_of(sent("a.glb", glb))


@pytest.fixture
def mission_file(tmp_path):
    (tmp_path / "hut.stl").write_bytes(exported("stl", HUT * 100))
    mission = hut_scan(mesh={"path": "hut.stl", "unit": "cm"})
    (tmp_path / "scan.json").write_text(json.dumps(mission))
    return tmp_path / "scan.json"


def test_only_a_mission_file_can_name_a_mesh_file(mission_file, monkeypatch):
    assert bounds_of(load_mission(mission_file).mesh) == pytest.approx(BOUNDS)
    monkeypatch.chdir(mission_file.parent)
    received = read_mission(mission_file.read_bytes(), str(mission_file))
    for mission in (received, parse_mission(hut_scan(mesh=str(mission_file.parent / "hut.stl")))):
        with pytest.raises(MissionError, match="is a path, which only a mission file"):
            plan(mission, load_vehicle("x500"))


def test_upload_sends_the_mesh_inline_or_says_why_not(mission_file):
    mesh_file, sent = mission_file.with_name("hut.stl"), UploadContent(mission_file, {}, None)
    assert parse_mission(sent.payload({})["mission"]) == load_mission(mission_file)
    mesh_file.write_bytes(bytes(6_500_000))
    with pytest.raises(Refused, match="mesh: is over the 6 MB"):
        UploadContent(mission_file, {}, None)
    mesh_file.write_bytes(bytes(34_000_000))
    with pytest.raises(MissionError, match=r"mesh: .* larger than the limit of 32 MiB"):
        load_mission(mission_file)
    mesh_file.unlink()
    with pytest.raises(Refused, match=r"mesh: .*hut.stl: no such file"):
        UploadContent(mission_file, {}, None)


CORPUS = {
    "construction_crane.stl": {
        "mesh": {"offset": [0, 0, 1.3]},
        "scan_box": box((-8, -5, 0), (8, 9, 30)),
        "flight_box": box((-14, -14, 4), (14, 16, 34)),
        "start": [-14, -14, 6],
    },
    "town_block_lod1.obj": {
        "mesh": {"crs": "EPSG:28992"},
        "origin": {"lat": 52.0119, "lon": 4.3665},
        "scan_box": box((-12, -12, -1), (12, 12, 14)),
        "flight_box": box((-16, -16, 4), (16, 16, 24)),
        "start": [0, 0, 20],
    },
    "small_building.glb": {"mesh": {"unit": 8, "anchor": [14, 0, 0]}},
}


@pytest.mark.corpus
@pytest.mark.parametrize("name", CORPUS)
def test_other_peoples_meshes_are_scanned_at_their_clearance(reference, name):
    fields = dict(CORPUS[name])
    fields["mesh"] = sent(name, (reference / "corpus/meshes" / name).read_bytes(), **fields["mesh"])
    mission = parse_mission(hut_scan(**fields))
    flight, triangles = (
        plan(mission, load_vehicle("x500")),
        read_mesh(mission.mesh, mission.origin).triangles,
    )
    assert_flyable(flight)
    assert flight.summary()["coverage"] > 0.05
    low, high = triangles.min(axis=1), triangles.max(axis=1)
    for point in track(flight, 150):
        near = triangles[np.all((low < point + 4) & (high > point - 4), axis=1)]
        nearest = trimesh.triangles.closest_point(near, np.tile(point, (len(near), 1)))
        assert np.linalg.norm(nearest - point, axis=1).min(initial=4) > 4 - 1e-3
