"""Terrain and payloads. The firmware's own ground is flat, so the hill is only in the model."""

import json
import time

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from planners import parse_mission
from planners.pipeline.mission import as_written
from testbed.survey_cases import survey
from testbed.terrains import TrueGround, geographic, write_model
from tests.firmware.firmwares import on_both
from tests.firmware.flight import route


def _bank(east, north):
    return 32 * np.exp(-(((east - 25) / 12) ** 2))


@on_both
def test_a_survey_behind_a_bank_keeps_clear_of_it_there_and_back(flight, tmp_path):
    flight.land()
    home = flight.phone.latest["telemetry"]["lat"], flight.phone.latest["telemetry"]["lon"]
    crs = f"+proj=tmerc +lat_0={home[0]} +lon_0={home[1]} +datum=WGS84"
    model = write_model(tmp_path / "bank.tif", _bank, crs, cell=2, reach=300, home=home)
    corners = [geographic(*each, home, alt=0) for each in ((55, 0), (85, 0), (85, 16), (55, 16))]
    fields = survey(corners, height=16, origin={"lat": home[0], "lon": home[1]})
    flight.upload(as_written(parse_mission(fields).with_terrain(model)))
    began = len(flight.station.truths)
    flight.phone.do("start")
    flight.until("flying", 90)
    flight.finish()
    flight.phone.do("return")
    flight.until(lambda: not flight.station.armed, 180)
    truths = flight.station.truths[began:]
    track = np.array([flight.site.local(each) for each in truths])
    track -= track[0]
    heights = TrueGround(model, home).above(track)[np.hypot(*track.T[:2]) > 6]
    ways = [each["way"] for each in flight.events if each["event"] == "return"]
    print(f"At least {heights.min():.1f} m above the model's ground; returned by {ways}")
    assert heights.min() > 3.5
    assert ways == ["own"]


@on_both
def test_a_servo_works_between_its_waypoints_and_rests_at_a_stop(own_flight):
    station, pulses = own_flight.station, []
    station.relay.from_firmware[mavlink.MAVLINK_MSG_ID_SERVO_OUTPUT_RAW] = lambda message: (
        pulses.extend([message.servo6_raw] * (message.port == 0))
    )
    payloads = [{"type": "servo", "number": 6, "rest": -1}, {"type": "gripper"}]
    flight = own_flight.use(payloads=json.dumps(payloads))
    mission = route(3, [0, 0, 6], [12, 0, 6], [50, 0, 6])
    mission["waypoints"][1] |= {
        "hold": 3,
        "actions": [
            {"type": "servo", "number": 6, "value": 0.5},
            {"type": "gripper", "open": True},
        ],
    }
    wiring = {"PWM_MAIN_FUNC6": 306} if station.firmware.name == "PX4" else {}
    with station.parameters(**wiring):
        station.stream(mavlink.MAVLINK_MSG_ID_SERVO_OUTPUT_RAW, 0.1)
        flight.start(mission)
        before = pulses[-1]
        flight.until(lambda: flight.position[0] > 20)
        during = pulses[-1]
        flight.phone.do("stop")
        time.sleep(0.5)
        gripper = [each["message"] for each in flight.events if "gripper" in each["message"]]
        print(f"Pulses of {before}, {during} and {pulses[-1]} µs; {gripper}")
        assert (before, during, pulses[-1]) == (1000, 1750, 1000)
