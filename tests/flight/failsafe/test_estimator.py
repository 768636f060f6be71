"""The position estimate jumps. The drone must not."""

import math

import pytest

from agent.sim import faults
from testbed.rig import Rig, line
from tests.flight.situations import BOTH, rig_in


def _farthest_from_the_line(rig):
    return max(math.dist(truth.position[1:], (3, 5)) for truth in rig.track)


@BOTH
@pytest.mark.parametrize("moves_origin", [False, True])
@pytest.mark.parametrize(
    ("size", "state", "cause"),
    [(0.8, "flying", "estimator_step"), (1.0, "holding", "estimator_jump")],
)
def test_the_drone_does_not_leap_with_its_estimate(autopilot, moves_origin, size, state, cause):
    rig = Rig(autopilot=autopilot).fly(line(seconds=24))
    rig.sim.inject(faults.EstimatorJump(shift=(0.0, size, size / 2), moves_origin=moves_origin))
    rig.track = []
    rig.run(6)
    assert _farthest_from_the_line(rig) < 0.25
    assert (rig.state, rig.causes()) == (state, [cause])


@pytest.mark.parametrize(("size", "steps"), [(0.9, 15), (0.25, 50)])
def test_small_steps_add_up(size, steps):
    rig = rig_in("flying")
    rig.track = []
    for _ in range(steps):
        rig.sim.inject(faults.EstimatorJump(shift=(0.0, size, 0.0)))
        rig.run(6 / steps)
    assert rig.state == "holding"
    assert "m in all" in rig.reason
    assert _farthest_from_the_line(rig) < 0.3
    assert f"jumped by {size * steps:.1f} m since" in rig.do("start")["warnings"][0]


def test_steps_back_and_forth_end_nothing():
    rig = rig_in("flying")
    for number in range(10):
        rig.sim.inject(faults.EstimatorJump(shift=(0.0, 0.6 * (-1) ** number, 0.0)))
        rig.run(0.3)
    assert rig.state == "flying"


@BOTH
def test_a_reset_between_the_start_and_arming_ends_the_start(autopilot):
    rig = Rig(autopilot=autopilot)
    rig.upload(line())
    rig.do("start")
    rig.sim.inject(faults.EstimatorJump(shift=(0.0, -8.0, 4.0)))
    rig.track = []
    rig.run(15)
    assert (rig.state, rig.truth.armed, rig.causes()) == ("ready", False, ["estimator_jump"])
    assert max(truth.position[2] for truth in rig.track) == 0


@BOTH
@pytest.mark.parametrize(("shift", "lead"), [((0, -8, 4), 0.04), ((0, -8, 4), 2), ((0, 0.8, 0), 0)])
def test_a_reset_on_the_ground_does_not_move_the_mission(autopilot, shift, lead):
    rig = Rig(autopilot=autopilot)
    rig.upload(line())
    rig.sim.inject(faults.EstimatorJump(shift=shift))
    rig.run(lead)
    assert not any("jumped" in each for each in rig.do("start")["warnings"])
    rig.until("flying")
    rig.track = []
    rig.run(4)
    assert _farthest_from_the_line(rig) < 0.3
