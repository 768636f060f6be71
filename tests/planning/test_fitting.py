"""Races and figures are planned for the autopilot that flies them, and for its tracking error."""

import json
import math

import pytest

from planners import load_vehicle, parse_mission, plan
from testbed.rig import Rig
from tests.flight import aerobatics
from tests.flight.aerobatics import EXAMPLES, RACER, distances, positions, truths_until

SIH = load_vehicle(EXAMPLES / "vehicles" / "px4-sih.toml")
GATES = [[8, 0, 5], [8, 6, 5], [0, 6, 5]]
RACE = {"version": 1, "id": "r", "kind": "race", "start": [0, 0, 5], "waypoints": GATES}
FIGURE = aerobatics.mission("power-loop") | {
    "keyframes": [{"t": t, "position": at} for t, at in ((0, [0, 0, 5]), (1.5, GATES[0]))]
}


def _fenced(gap):
    corners = [[-gap, -gap], [8 + gap, -gap], [8 + gap, 6 + gap], [-gap, 6 + gap]]
    return RACE | {"geofence": {"polygon": corners}}


def _warnings(planned):
    return " ".join(json.loads(planned.summary)["warnings"])


@pytest.mark.parametrize(
    ("mission", "vehicle", "options", "tilt"),
    [
        (RACE, SIH, {}, 45),
        (RACE, SIH, {"parameters": {"MPC_TILTMAX_AIR": 85}}, 75),
        (RACE, RACER, {"autopilot": "ardupilot"}, 30),
        (FIGURE, SIH, {}, 45),
    ],
)
def test_without_rate_control_it_is_flown_within_the_autopilots_tilt(
    mission, vehicle, options, tilt
):
    rig = Rig(vehicle, **options)
    assert "fitted to the autopilot" in _warnings(rig.upload(mission))
    rig.do("start")
    rig.until("flying")
    truths = truths_until(rig, "holding")
    assert max(truth.tilt_deg for truth in truths) < tilt + 2
    assert distances(GATES if mission is RACE else GATES[:1], positions(truths)).max() < 0.8
    assert rig.events("finished")


@pytest.mark.parametrize(("vehicle", "least"), [(SIH, 0.99), (RACER, 0.69)])
def test_the_path_keeps_the_tracking_error_from_a_fence_that_leaves_room(vehicle, least):
    planned = Rig(vehicle).plan(_fenced(1.1))
    assert planned.plan.fence.room(planned.polyline.positions).min() > least
    assert "from the fence or" not in _warnings(planned)


def test_a_race_is_slowed_until_its_error_fits_inside_a_near_fence():
    def nearest(mission):
        rig = Rig(SIH)
        planned = rig.upload(mission)
        rig.do("start")
        rig.until("flying")
        truths = truths_until(rig, "holding")
        assert distances(GATES, positions(truths)).max() < 0.8
        return planned.plan.fence.room(positions(truths)).min(), _warnings(planned)

    room, warnings = nearest(_fenced(0.3))
    assert "slowed to" in warnings
    assert room > 0.1 > nearest(_fenced(0.3) | {"tracking_error": 0})[0]


def test_gates_at_the_fence_still_plan_with_a_warning_that_the_missions_own_figure_silences():
    rig = Rig(SIH)
    assert "may stray by" in _warnings(rig.plan(_fenced(0.1)))
    assert "from the fence or" not in _warnings(rig.plan(_fenced(0.1) | {"tracking_error": 0.1}))


def test_the_tracking_error_is_taken_off_the_tolerance():
    flight = plan(parse_mission(RACE | {"tolerance": 1, "tracking_error": 0.6}), RACER)
    passed = flight.sample(flight.details["waypoint_times"]).position
    assert max(map(math.dist, passed, GATES)) == pytest.approx(0.4, abs=0.01)
