import math

from testbed import agile_cases as cases
from testbed.rig import Rig

DASH = {"version": 1, "id": "dash", "kind": "race", "start": [0, 0, 3], "waypoints": [[8, 0, 3]]}


def test_a_race_within_the_autopilots_limits_is_flown_by_position_setpoints():
    rig = Rig().fly(DASH)
    rig.until("holding")
    rig.run(2)
    assert math.dist(rig.truth.position, (8, 0, 3)) < 0.3


def test_without_the_opt_in_a_race_is_kept_upright_and_an_inverted_figure_is_refused():
    rig = Rig(cases.STD, parameters={"MPC_TILTMAX_AIR": 89.0})
    assert rig.upload(DASH).plan.summary()["control"] == "position"
    assert rig.upload(cases.example("power-loop")).plan.summary()["control"] == "rates"
    assert rig.ask("start")["error"]["code"] == "aerobatic"
    assert rig.state == "ready"
