"""The room that an upload's summary gives for a dead daemon, against where the drone then goes."""

import json

import numpy as np
import pytest

from agent.mavlink.firmwares import ARDUPILOT
from agent.mavlink.parameters.setpoint_loss import setpoint_loss
from testbed.rig import Rig, line
from tests.flight import aerobatics

FAST = line(120, 15, height=10)
CRUISE = {
    "version": 1,
    "id": "cruise",
    "kind": "route",
    "speed": 8,
    "waypoints": [{"position": [0, 0, 5]}, {"position": [90, 0, 5]}],
}
DESCENT = {
    "version": 1,
    "id": "descent",
    "kind": "route",
    "speed": 5,
    "waypoints": [{"position": [0, 0, 14]}, {"position": [5, 0, 2]}],
}


def _summary(planned):
    return json.loads(planned.summary)


def _warnings(planned):
    return [each for each in _summary(planned)["warnings"] if "daemon dies" in each]


def _run_on(rig, seconds=9):
    """How far it goes sideways and down, if the daemon dies now."""
    dead = rig.fork()
    dead.track = [dead.truth]
    dead.run(seconds, frozen=True)
    moves = aerobatics.positions(dead.track) - dead.track[0].position
    return np.hypot(moves[:, 0], moves[:, 1]).max(), -moves[:, 2].min()


@pytest.mark.parametrize(
    ("autopilot", "parameters"),
    [
        ("px4", {}),
        ("ardupilot", {}),
        ("ardupilot", {"GUID_TIMEOUT": 1.0}),
    ],
)
def test_the_room_is_enough_and_not_much_more(autopilot, parameters):
    rig = Rig(autopilot=autopilot, parameters=parameters).fly(CRUISE, progress=0)
    # ArduPilot goes furthest if it is left accelerating.
    rig.until(lambda: rig.truth.velocity[0] > 7)
    room, _ = _run_on(rig, 13)
    assert 0.7 < room / _summary(rig.service.queue.mission)["dead_daemon"]["room"] < 1.05
    assert not _warnings(rig.service.queue.mission)


def test_a_descent_that_would_go_on_into_the_ground_is_warned_of():
    rig = Rig(autopilot="ardupilot")
    planned = rig.upload(DESCENT)
    (warning,) = _warnings(planned)
    assert "hit the ground" in warning
    assert "set GUID_TIMEOUT to 1" in warning
    rig.do("start")
    rig.until(lambda: rig.state == "flying" and rig.truth.velocity[2] < -0.9)
    assert 0.6 < _run_on(rig)[1] / _summary(planned)["dead_daemon"]["height"] < 1.05
    assert not _warnings(Rig().plan(DESCENT))


def test_the_height_for_the_power_loop_covers_the_fall():
    high = aerobatics.mission("power-loop")
    for keyframe in high["keyframes"]:
        keyframe["position"][2] += 35
    rig = Rig(aerobatics.RACER, parameters={"COM_OF_LOSS_T": 0.5})
    assert "hit the ground" in _warnings(rig.plan(aerobatics.mission("power-loop")))[0]
    planned = rig.upload(high)
    assert not _warnings(planned)
    rig.do("start")
    rig.until(lambda: rig.telemetry["progress"] > 0.43)
    falls = []
    for _ in range(5):
        falls.append(_run_on(rig, 4)[1])
        rig.run(0.2)
    assert 0.5 < max(falls) / _summary(planned)["dead_daemon"]["height"] < 1.05


@pytest.mark.parametrize(("east", "warned"), [(126, True), (160, False)])
@pytest.mark.parametrize("kind", ["fence", "settings", "obstacle"])
def test_what_lies_beyond_the_end_is_warned_of_once_if_it_is_within_reach(kind, east, warned):
    fence = {"geofence": {"polygon": [[-9, -9], [east, -9], [east, 9], [-9, 9]]}}
    pole = {"obstacles": [{"base": [east, 3, 0], "radius": 1, "height": 30}]}
    rig = Rig(autopilot="ardupilot", settings=fence if kind == "settings" else {})
    warnings = _warnings(rig.plan(FAST | {"fence": fence, "obstacle": pole}.get(kind, {})))
    assert len(warnings) == warned
    assert all(("hit obstacles[0]" if kind == "obstacle" else "outside") in w for w in warnings)


def test_the_plan_is_fitted_again_when_the_timeout_changes():
    rig = Rig()
    planned = rig.upload(FAST)
    assert rig.service.fits(planned)
    rig.service.autopilot.parameters["COM_OF_LOSS_T"] = 2.0
    assert not rig.service.fits(planned)


def test_the_parameters_of_copter_4_7_are_in_metres():
    older = setpoint_loss(ARDUPILOT, {"WPNAV_ACCEL": 400, "PSC_JERK_XY": 9})
    assert setpoint_loss(ARDUPILOT, {"WP_ACC": 4, "PSC_NE_JERK": 9}) == older
    assert (older.acceleration, older.jerk) == (4, 9)
