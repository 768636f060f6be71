import copy

import pytest

from agent.store.flight_log import LogWriter
from tests.campaign.flights import fly
from tests.campaign.judge import judge, read_log
from tests.rig import Rig, line


@pytest.mark.parametrize("seed", range(20))
def test_the_judge_finds_no_offence(seed, tmp_path):
    verdict = fly(seed, tmp_path)
    assert verdict.offences == []
    assert verdict.tally["logs"] >= 1


@pytest.fixture(scope="module")
def honest_log(tmp_path_factory):
    rig = Rig().fly(line(geofence={"ceiling": 6}))
    rig.do("stop")
    rig.until("stopped")
    rig.run(1)
    writer = LogWriter(tmp_path_factory.mktemp("log") / "honest.mcap")
    writer.write(rig.archive.flights[0])
    writer.close()
    return read_log(writer.path)


def _limit(name, value):
    return lambda log: log["flight"][0]["vehicle"]["limits"].update({name: value})


@pytest.mark.parametrize(
    ("tamper", "offence"),
    [
        (_limit("horizontal_speed", 3), "horizontal_speed"),
        (_limit("horizontal_acceleration", 3), "acceleration"),
        (_limit("body_rate", [0.5, 0.5, 3]), "body_rate"),
        (lambda log: log["flight"][0]["vehicle"].update(rotor_thrust=[1, 5.3]), "rotor thrust"),
        (lambda log: log["flight"][0]["geofence"].update(ceiling=4.9), "ceiling"),
        (lambda log: log["setpoint"][300].update(position=[0, 0, 0]), "leap"),
        (lambda log: log["setpoint"][-1].update(velocity=[0.001, 0, 0]), "motion after a stop"),
        (lambda log: log["command"].pop(0), "without a start"),
        (lambda log: log["state"][-1].update(state="pilot"), "without a start"),
    ],
)
def test_the_judge_finds_what_is_planted(honest_log, tamper, offence):
    assert judge(honest_log) == []
    log = copy.deepcopy(honest_log)
    tamper(log)
    assert offence in " ".join(judge(log))
