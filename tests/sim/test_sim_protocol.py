import collections
import math
import random
import struct

import pytest

from agent.sim.faults import Pilot, SimulatorError
from agent.sim.messages import NAMES
from agent.sim.server import Codec
from planners.world.geo import Origin, to_local

BOTH = pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])


@BOTH
@pytest.mark.parametrize("home", [(47.4, 8.5, 500), (-33.9, 179.99999, -20)])
def test_local_and_global_positions_agree_and_the_origin_is_not_home(bench, autopilot, home):
    drone = bench(autopilot=autopilot, home=home, seed=3).hover_offboard()
    drone.stay(40, (200, -100, 20))
    latest = drone.latest
    origin, at_home = latest["GPS_GLOBAL_ORIGIN"], latest["HOME_POSITION"]
    local, place = latest["LOCAL_POSITION_NED"], latest["GLOBAL_POSITION_INT"]
    lat, lon = place["lat"] / 1e7, place["lon"] / 1e7
    from_origin = to_local(
        Origin(lat=origin["latitude"] / 1e7, lon=origin["longitude"] / 1e7), lat, lon
    )
    # ArduPilot's Earth is larger.
    scale = 6_371_000 / 6_378_100 if autopilot == "ardupilot" else 1
    assert from_origin == pytest.approx((local["y"] * scale, local["x"] * scale), abs=0.05)
    assert (origin["altitude"] - place["alt"]) / 1000 == pytest.approx(local["z"], abs=0.05)
    assert to_local(Origin(lat=home[0], lon=home[1]), lat, lon) == pytest.approx(
        (200, -100), abs=0.15
    )
    assert place["alt"] / 1000 == pytest.approx(home[2] + 20, abs=0.15)
    assert place["relative_alt"] / 1000 == pytest.approx(20, abs=0.15)
    assert (local["x"] - at_home["x"]) * scale == pytest.approx(-100, abs=0.15)
    assert math.hypot(at_home["x"], at_home["y"]) > 9
    assert abs(at_home["z"]) > 1


@BOTH
def test_stream_rates_can_be_set_stopped_and_restored(bench, autopilot):
    drone = bench(autopilot=autopilot)

    def rate(name):
        sent = drone.run(10)
        return sum(each.name == name and each.component == 1 for each in sent) / 10

    default = rate("LOCAL_POSITION_NED")
    assert default == pytest.approx(30 if drone.is_px4 else 4, abs=0.15)
    for interval, expected in [(25_000, 40), (-1, 0), (0, default)]:
        assert drone.command(511, 32, interval) == [0]
        assert rate("LOCAL_POSITION_NED") == pytest.approx(expected, abs=0.15)
    assert drone.command(511, 0, 200_000) == [4 if drone.is_px4 else 0]
    assert rate("HEARTBEAT") == pytest.approx(1 if drone.is_px4 else 5, abs=0.15)


def test_integers_travel_bytewise_on_px4_and_as_numbers_on_ardupilot(bench):
    def exchange(drone, message, name, **fields):
        drone.send(message, param_id=name, **fields)
        return [
            each.fields["param_value"] for each in drone.run(0.02) if each.name == "PARAM_VALUE"
        ]

    px4, ardupilot = bench(), bench(autopilot="ardupilot")
    [five] = struct.unpack("<f", struct.pack("<i", 5))
    assert exchange(px4, "PARAM_SET", "COM_OBL_RC_ACT", param_value=5.0, param_type=9) == [0]
    assert exchange(px4, "PARAM_SET", "COM_OBL_RC_ACT", param_value=five, param_type=6) == [five]
    assert exchange(px4, "PARAM_REQUEST_READ", "COM_OBL_RC_ACT", param_index=-1) == [five]
    assert exchange(px4, "PARAM_REQUEST_READ", "ANGLE_MAX", param_index=-1) == []
    assert exchange(ardupilot, "PARAM_SET", "ANGLE_MAX", param_value=2000.0) == [2000]


def test_the_gimbal_obeys_its_controller_within_its_rate_and_range(bench):
    drone = bench()

    def point(degrees, seconds):
        half = math.radians(degrees) / 2
        drone.send("GIMBAL_MANAGER_SET_ATTITUDE", q=[math.cos(half), 0, math.sin(half), 0])
        drone.run(seconds)
        return drone.truth.gimbal_pitch_deg

    assert point(-60, 1) == 0
    assert drone.command(1001, -2, -2) == [0]
    assert point(-60, 1) == 0
    assert drone.command(1001, 1, 195) == [0]
    assert point(-60, 0.5) == pytest.approx(-45)
    assert point(80, 2) == pytest.approx(30)


def test_the_camera_films_and_takes_each_photo_once(bench):
    drone = bench()
    assert (drone.command(2500, component=100), drone.truth.recording) == ([0], True)
    assert (drone.command(2501, component=100), drone.truth.recording) == ([0], False)
    for sequence_number in (1, 1, 2):
        assert drone.command(2000, 0, 0, 1, sequence_number, component=100) == [0]
    assert drone.truth.photos == 2
    drone.command(2000, 0, 1, 3, component=100)
    drone.run(5)
    assert drone.truth.photos == 5


def test_absent_parts_are_silent(bench):
    drone = bench(gimbal=False, camera=False)
    assert drone.command(2500, component=100) == drone.command(1001, 1, 195) == []
    assert drone.command(512, 280) == [2]
    assert not [each for each in drone.run(3) if each.component != 1 or "GIMBAL" in each.name]


@BOTH
def test_odd_input_is_survived_and_every_message_crosses_the_wire(bench, autopilot):
    parameters = {"EKF2_DRAG_CTRL": 1} if autopilot == "px4" else {}
    drone = bench(autopilot=autopilot, parameters=parameters).hover_offboard()
    drone.inject(Pilot(sticks=True))
    codec, chance = Codec(), random.Random(1)
    odd = [math.nan, math.inf, None, -3, -1, 0, 0, 1, 1, 4, 6, 0.5, 1e-40, 3e38, -3e38]
    commands = [20, 21, 22, 176, 176, 400, 511, 512, 512, 530, 1000, 1001, 2000, 2500, 31000]
    seen = collections.Counter()
    for _ in range(2500):
        command = chance.choice(commands)
        params = {f"param{index}": chance.choice(odd) for index in range(1, 8)}
        if command in (511, 512):
            params["param1"] = chance.choice([*NAMES, math.nan])
        drone.send(
            "COMMAND_LONG", command=command, target_component=chance.choice([0, 1, 100]), **params
        )
        values = {
            key: chance.choice(odd) for key in ("x", "y", "z", "vx", "vy", "vz", "afz", "yaw")
        }
        drone.send("SET_POSITION_TARGET_LOCAL_NED", coordinate_frame=1, **values)
        drone.send("GIMBAL_MANAGER_SET_ATTITUDE", q=chance.choices(odd, k=4))
        for message in drone.run(0.02):
            seen[message.name] += 1
            if seen[message.name] % 20 == 1:
                [decoded] = codec.decode(codec.encode(message))
                assert decoded.get_srcComponent() == message.component
                for key, value in message.fields.items():
                    sent = (
                        value
                        if isinstance(value, str)
                        else pytest.approx(value, abs=1e-9, rel=1e-6)
                    )
                    assert getattr(decoded, key) == sent
    other = (
        {"EKF_STATUS_REPORT", "WIND", "POSITION_TARGET_LOCAL_NED"}
        if drone.is_px4
        else {"ESTIMATOR_STATUS", "ODOMETRY", "WIND_COV", "MANUAL_CONTROL"}
    )
    assert set(NAMES.values()) - set(seen) == other
    assert math.isfinite(sum(drone.truth.position))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"autopilot": "ardupliot"}, "did you mean 'ardupilot'"),
        ({"home": (120, 8, 0)}, "home latitude"),
        ({"wind": (math.nan, 0, 0)}, "wind speed"),
        ({"battery": 101}, "battery"),
        ({"parameters": {"COM_OBL_RC_ACT": 0.5}}, "a whole number from 0 to 7"),
    ],
)
def test_a_bad_setting_is_named(bench, options, message):
    with pytest.raises(SimulatorError, match=message):
        bench(**options)
