from mcap.reader import make_reader

from agent.storage.flight_log import logs_in
from testbed.processes import Stack
from tests.daemon import failures


def test_one_flight_survives_a_freeze_a_kill_a_lost_broker_a_pilot_and_sigterm(tmp_path):
    with Stack(tmp_path) as stack:
        failures.take_off(stack.phone)
        failures.freeze(stack)
        failures.kill(stack)
        failures.lose_the_broker(stack)
        failures.take_over(stack, lambda: stack.sim.inject("pilot", mode="hold"))
        failures.terminate(stack)
        truth = stack.sim.truth
        assert (truth["mode"], truth["failsafe"], truth["in_air"]) == ("hold", False, True)
        offboard = [
            each
            for each in stack.sim.recorded("command")
            if each["command"] == 176 and each["params"][1] == 6
        ]
        assert len(offboard) == 4, "once for each `start`"

    logs = logs_in(stack.daemon.state_dir / "flights")
    assert len(logs) == 4
    for path in logs.values():
        with path.open("rb") as file:
            assert sum(1 for _ in make_reader(file).iter_messages(topics=["setpoint"])) > 100
