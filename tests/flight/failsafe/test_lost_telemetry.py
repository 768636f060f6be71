"""The autopilot's readings cease, all of them or one."""

import functools
import itertools
import math

import pytest

from agent.sim import faults
from testbed.rig import Rig, line
from tests.flight.situations import BOTH, rig_in

SETPOINT = "SET_POSITION_TARGET_LOCAL_NED"
CORNER = {
    "version": 1,
    "id": "corner",
    "kind": "route",
    "speed": 8,
    "waypoints": [{"position": each} for each in ([2, 0, 6], [80, 0, 6], [80, 40, 6])],
    "geofence": {"polygon": [[-5, -3], [83, -3], [83, 45], [-5, 45]]},
}


@functools.cache
def _near_the_corner(autopilot):
    rig = Rig(autopilot=autopilot).fly(CORNER, progress=0)
    rig.until(lambda: rig.truth.position[0] > 50)
    return rig


@BOTH
@pytest.mark.parametrize("before", [12, 18, 25])
@pytest.mark.parametrize(
    "fault",
    [
        faults.StalePosition(duration=1.5),
        faults.StalePosition(duration=1.5, frozen=True),
        faults.LinkLoss(duration=1.5, direction="from_autopilot"),
    ],
    ids=["ceased", "frozen", "link"],
)
def test_without_positions_the_stop_in_hand_is_flown_and_then_hold(autopilot, before, fault):
    rig = _near_the_corner(autopilot).fork()
    rig.until(lambda: rig.truth.position[0] > 80 - before)
    began, rig.track = rig.now, []
    rig.sim.inject(fault)
    rig.until("holding", 12)
    times = [at for at, message in rig.sent if at > began and message.name == SETPOINT]
    rig.run(3)
    assert max(truth.position[0] for truth in rig.track) < 81
    assert max(later - earlier for earlier, later in itertools.pairwise(times)) < 0.021
    assert (rig.truth.mode, rig.truth.failsafe) == ("hold", False)
    assert rig.causes() == ["telemetry_stale"]


@BOTH
def test_positions_that_stay_away_end_in_hold_and_a_fault(autopilot):
    rig = _near_the_corner(autopilot).fork()
    rig.sim.inject(faults.StalePosition())
    rig.until("fault", 12)
    rig.run(3)
    assert (rig.truth.mode, rig.truth.failsafe) == ("hold", False)
    assert math.hypot(*rig.truth.velocity) < 0.2


@BOTH
def test_without_heartbeats_the_stop_is_flown_and_no_mode_is_asked_for(autopilot):
    rig = _near_the_corner(autopilot).fork()
    began = rig.now
    rig.sim.inject(faults.LinkLoss(direction="from_autopilot", duration=15))
    rig.until("fault", 8)
    silent_from = rig.now - 0.01
    assert rig.logged("setpoint")[-1].content["velocity"] == (0, 0, 0)
    assert math.hypot(*rig.truth.velocity) < 1
    rig.until("ready")
    assert "mavlink_lost" in rig.causes()
    assert (rig.orders_since(began), rig.motion_commands_since(silent_from)) == ([], [])
    assert rig.ask("resume")["error"]["code"] == "wrong_state"


@BOTH
def test_an_invalid_position_ends_the_setpoints_at_once_also_in_a_blind_stop(autopilot):
    rig = _near_the_corner(autopilot).fork()
    rig.sim.inject(faults.StalePosition())
    rig.until("stopping", 1.1)
    rig.sim.inject(faults.InvalidPosition(duration=1))
    rig.until("fault", 0.3)
    silent_from = rig.now - 0.01
    rig.run(5)
    assert rig.motion_commands_since(silent_from) == []


@pytest.mark.parametrize("event", ["stall", "takeover"])
def test_no_blind_stop_goes_on_after_a_stall_or_a_takeover(event):
    rig = rig_in("flying")
    rig.sim.inject(faults.StalePosition(duration=2))
    rig.until("stopping", 1.1)
    if event == "stall":
        rig.run(0.6, frozen=True)
    else:
        rig.sim.inject(faults.Pilot())
        rig.run(0.25)
    since = rig.now
    rig.run(8)
    assert rig.motion_commands_since(since) == []


def test_a_take_off_that_ends_unseen_is_not_taken_for_a_pilots_hold():
    rig = rig_in("taking_off/arming")
    rig.until(lambda: rig.truth.position[2] > 1.25)
    rig.sim.inject(faults.StalePosition(duration=3))
    rig.run(6)
    assert (rig.state, rig.causes()) == ("ready", ["telemetry_stale"])


def test_a_failsafe_that_shows_when_the_link_is_back_is_a_fault_and_no_pilot():
    rig = Rig(parameters={"COM_OBL_RC_ACT": 0}).fly(line(120, 20, height=20), progress=0.5)
    rig.sim.inject(faults.LinkLoss(direction="to_autopilot"))
    rig.sim.inject(faults.StalePosition(duration=1.5))
    rig.until(lambda: rig.truth.failsafe)
    rig.until("ready", 5)
    assert rig.states()[-2:] == ["fault", "ready"]


@pytest.mark.parametrize(
    ("message", "unknown"),
    [
        ("SYS_STATUS", "battery"),
        ("GPS_RAW_INT", "satellites"),
        ("GPS_RAW_INT", "gps_fix"),
        ("ATTITUDE_QUATERNION", "attitude"),
    ],
)
def test_a_reading_that_ceases_is_unknown_until_it_is_back(message, unknown):
    rig = rig_in("holding")
    rig.unheard.add(message)
    rig.run(1)
    assert rig.telemetry[unknown] is not None
    rig.run(4.5)
    assert (rig.telemetry[unknown], rig.state) == (None, "holding")
    rig.unheard.clear()
    rig.run(1.2)
    assert rig.telemetry[unknown] is not None


@pytest.mark.parametrize(
    "messages",
    [
        ["GLOBAL_POSITION_INT"],
        ["ATTITUDE_QUATERNION"],
        ["SYS_STATUS"],
        ["ESTIMATOR_STATUS", "GPS_RAW_INT"],
    ],
)
def test_no_flight_starts_on_old_readings(messages):
    rig = rig_in("ready")
    rig.unheard.update(messages)
    rig.run(5.5)
    assert rig.ask("start")["error"]["code"] in ("no_position", "not_armable")


def test_an_old_word_that_the_drone_is_on_the_ground_does_not_count_in_the_air():
    rig = rig_in("ready")
    rig.unheard.add("EXTENDED_SYS_STATE")
    rig.fly(line(10, 5)).until("holding")
    rig.run(5)
    assert (rig.state, rig.telemetry["airborne"]) == ("holding", True)
