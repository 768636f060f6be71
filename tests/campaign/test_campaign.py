import copy

import pytest

from agent.storage.flight_log import LogWriter
from testbed.rig import Rig, line
from tests.campaign import splices
from tests.campaign.crew import Crew
from tests.campaign.flights import fly
from tests.campaign.judge import judge, read_log
from tests.campaign.truth_judge import Record, judge_truth


@pytest.mark.parametrize("seed", [*range(16), 748])  # the last: a live aim on nine uneven rotors
def test_the_judge_finds_no_offence(seed, tmp_path):
    verdict = fly(seed, tmp_path)
    assert verdict.offences == []
    assert verdict.tally["logs"] >= 1


@pytest.mark.parametrize("seed", range(6))
def test_random_splices_break_no_limit_and_touch_nothing(seed):
    assert splices.fly(seed, 30)[0] == []


@pytest.fixture(scope="module")
def honest_log(tmp_path_factory):
    rig = Rig().fly(line(geofence={"ceiling": 6}))
    rig.do("stop")
    rig.until("stopped")
    rig.run(1)
    writer = LogWriter(tmp_path_factory.mktemp("log") / "honest.mcap")
    writer.write(rig.storage.flights[0])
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


@pytest.fixture(scope="module")
def honest_record():
    obstacles = {"obstacles": [{"center": [10, 8, 5], "radius": 2}], "clearance": 1.5}
    crew = Crew(Rig(), Record(line(20, 8, geofence={"ceiling": 6}, **obstacles)))
    crew.rig.upload(crew.record.mission)
    crew.ask("start")
    crew.rig.until("holding")
    crew.bring_down()
    return crew.record


def _truth_from(time, **changes):
    def tamper(record):
        record.track = [
            truth._replace(**changes) if truth.time > time else truth for truth in record.track
        ]

    return tamper


def _pilot_who_is_overruled(record):
    record.pilots.append((14.0, "position"))
    _truth_from(14, mode="position")(record)
    _truth_from(15, mode="offboard")(record)


def _stop_that_does_nothing(record):
    record.stops.append(12.0)
    _truth_from(0, velocity=(1, 0, 0))(record)


@pytest.mark.parametrize(
    ("tamper", "offence"),
    [
        (lambda record: record.mission["geofence"].update(ceiling=3.5), "beyond ceiling"),
        (lambda record: setattr(record, "site_fence", {"ceiling": 3.5}), "settings' ceiling"),
        (lambda record: record.mission["obstacles"][0].update(radius=5), "obstacles[0]"),
        (_truth_from(20, crashed=True), "hit the ground"),
        (_truth_from(14, position=(9, 3, 0)), "flown into the ground"),
        (_truth_from(20, battery=19), "landed with 19.0%"),
        (_stop_that_does_nothing, "did not come to rest"),
        (_pilot_who_is_overruled, "was put into offboard"),
        (lambda record: setattr(record, "out_of_reach", "refused"), "could not bring it down"),
    ],
)
def test_the_judge_of_the_truth_finds_what_is_planted(honest_record, tamper, offence):
    assert judge_truth(honest_record) == []
    record = copy.deepcopy(honest_record)
    tamper(record)
    assert offence in " ".join(judge_truth(record))
