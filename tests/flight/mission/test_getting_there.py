"""The way to a mission, and the level that it is flown at."""

import base64
import json
from itertools import pairwise

import numpy as np
import pytest

from agent.sim.simulator import HOME
from planners import Origin, reveal
from planners.pipeline.mission import as_written
from planners.world.geo import to_geographic
from testbed.oracle_shapes import distance_to
from testbed.rig import Rig, line
from tests.formats.files import go, wpl

HERE = Origin(lat=HOME[0], lon=HOME[1])
HOUSE = {"base": [0, 25, 0], "radius": 5, "height": 8}
BEYOND_THE_HOUSE = as_written(reveal((0, 25, 4), distance=25, bearing_deg=0))
LEVEL = [{"t": t, "position": [0, 50 - t, 4], "look_at": [0, 25, 4]} for t in (0, 10)]


def approach(mission, rig=None, **start):
    rig = rig or Rig()
    planned = rig.upload(mission)
    rig.track = []
    warnings = rig.do("start", **start)["warnings"]
    rig.until("approaching")
    rig.until("flying")
    return np.array([each.position for each in rig.track]), planned, warnings


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"geofence": {"ceiling": 13}, "keyframes": LEVEL},
        {"obstacles": [{"base": [0, 10, 0], "radius": 1, "height": 30}]},
    ],
)
def test_the_approach_keeps_clear_of_what_is_to_be_filmed_and_is_flown_as_shown(more):
    track, planned, warnings = approach(BEYOND_THE_HOUSE | more)
    assert (distance_to(HOUSE, track).min() > 4, warnings) == (True, [])
    shown = json.loads(planned.preview)["approach"]
    legs = [{"ends": ends, "radius": 0} for ends in pairwise(shown) if ends[0] != ends[1]]
    assert np.min([distance_to(leg, track) for leg in legs], axis=0).max() < 1.2
    summary = json.loads(planned.summary)
    assert summary["approach"]["highest_point"] == pytest.approx(track[:, 2].max(), abs=0.5)
    assert summary["way_home"]["length"] > 30


def test_it_says_so_where_it_cannot():
    corridor = {
        "ceiling": 10,
        "keep_in": [{"polygon": [[-4, -9, 0], [4, -9, 0], [4, 60, 0], [-4, 60, 0]]}],
    }
    rig = Rig()
    planned = rig.upload(line(keyframes=LEVEL, geofence=corridor))
    for warnings in (json.loads(planned.summary)["warnings"], rig.do("start")["warnings"]):
        assert "cannot keep clear of the look-at point at east 0, north 25" in " ".join(warnings)


@pytest.mark.parametrize("given", ["mission", "setting", "in flight"])
def test_the_approach_crosses_at_the_transit_height(given):
    rig = Rig(settings={"transit_height": 22} if given == "setting" else {})
    mission = BEYOND_THE_HOUSE | ({} if given == "setting" else {"transit_height": 22})
    if given == "in flight":
        rig.fly()
    track, _, _ = approach(mission, rig, now=given == "in flight")
    assert track[(track[:, 1] > 12) & (track[:, 1] < 42), 2].min() > 21.5


def test_a_transit_height_above_the_ceiling_is_refused():
    rig = Rig()
    rig.upload(line(transit_height=30, geofence={"ceiling": 20}))
    assert rig.ask("start")["error"]["field"] == "transit_height"


@pytest.mark.parametrize(("error", "flies"), [(9, True), (-11, False), (50, False)])
def test_a_given_take_off_altitude_has_to_be_the_autopilots(error, flies):
    places = [to_geographic(HERE, 5.0, north) for north in (0.0, 20.0)]
    text = wpl(*(go(place, HOME[2] + 70, frame=0) for place in places))
    file = {"name": "sea.waypoints", "base64": base64.b64encode(text.encode()).decode()}
    rig = Rig()
    rig.upload(None, file=file, takeoff_altitude=HOME[2] + error)
    reply = rig.ask("start")
    assert (reply["ok"], reply.get("error", {}).get("field")) == (
        flies,
        None if flies else "takeoff_altitude",
    )


@pytest.mark.parametrize(("higher", "height"), [(-6, 16), (5, 5), (7.5, None)])
def test_an_origin_with_an_altitude_keeps_the_heights_from_any_take_off_point(higher, height):
    rig = Rig(home=(HOME[0] + 1e-4, HOME[1], HOME[2] + higher))
    rig.upload(line(10, 5, 10, origin={"lat": HOME[0], "lon": HOME[1], "amsl": HOME[2]}))
    if height is None:
        assert rig.ask("start")["error"]["field"] == "origin.amsl"
    else:
        rig.do("start")
        rig.until("holding")
        assert rig.truth.position[2] == pytest.approx(height, abs=0.3)


def test_it_says_so_if_the_subject_is_above_the_take_off_point():
    rig = Rig()
    rig.upload(as_written(reveal((0, 0, 4), distance=25, bearing_deg=0)))
    assert "look-at point at east 0, north 0, up 4 m" in rig.do("start")["warnings"][0]
