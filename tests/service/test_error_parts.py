"""An error has a code, a field, a place and a remedy, and each reader gets its own wording."""

import base64
import pickle

import pytest

from agent.cli.terminal import with_flags
from agent.flight.types.refusal import RefusedError
from testbed.rig import Rig, line


def _refusal(mission=None, **upload):
    with pytest.raises(RefusedError) as caught:
        Rig().plan(mission, **upload)
    # It comes from the worker process.
    return pickle.loads(pickle.dumps(caught.value)).report()


def test_a_wrong_value_names_its_field():
    mission = line()
    mission["keyframes"][1]["t"] = "soon"
    error = _refusal(mission)
    assert (error["code"], error["field"]) == ("bad_mission", "keyframes[1].t")
    assert error["message"] == "keyframes[1].t: should be a valid number, not 'soon'"


def test_a_path_through_an_obstacle_gives_the_place_and_the_remedy():
    error = _refusal(line(obstacles=[{"center": [30, 3, 5], "radius": 2}]))
    assert error["code"] == "unflyable"
    assert error["place"] == pytest.approx([30, 3, 5], abs=3.1)
    assert error["message"].endswith(error["remedy"])


def test_a_reply_carries_the_parts():
    rig = Rig()
    error = rig.ask("start", token="old")["error"]
    assert (error["field"], error["remedy"]) == ("token", "echo that of the latest `state`")


def test_an_option_is_named_as_its_reader_gives_it():
    content = base64.b64encode(b"lat,lon\n47.1,8.2\n47.101,8.2\n").decode()
    error = _refusal(file={"name": "flat.csv", "base64": content})
    assert error["message"].startswith("flat.csv: ")
    assert error["remedy"].startswith("give `altitude`")
    assert "give --altitude," in with_flags(error["message"])
