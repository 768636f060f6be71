"""Every state meets every command and every cause."""

import re
from pathlib import Path

import pytest

from agent.flight.causes import Cause, Response, worst
from agent.flight.deck import State
from tests.flight.situations import SITUATIONS, rig_in

COMMANDS = ("start", "stop", "resume", "speed", "abort", "return", "land")
# The state that each command leads to, or after "!" the code of its refusal. "=" is no change.
TABLE = """
connecting                 | !no_mission =       !ws       !ws    =       =         =
idle                       | !no_mission =       !ws       !ws    =       =         =
ready                      | flying      =       !ws       !ws    idle    =         =
ready/restarted in the air | flying      !nic    !ws       !ws    !nic    !nic      !nic
taking_off/arming          | !ws         ready   !ws       flying idle    ready     ready
taking_off/lifting         | !ws         stopped !ws       flying holding returning landing
approaching                | !ws         stopped !ws       flying holding returning landing
flying                     | !ws         stopped !ws       =      holding returning landing
stopping                   | !ws         stopped flying    flying holding returning landing
stopped                    | !ws         =       flying    flying holding returning landing
stopped/in the take-off    | !ws         =       flying    flying holding returning landing
stopped/in the return      | !ws         =       returning !ws    holding returning landing
holding                    | flying      =       !ws       !ws    =       returning landing
returning                  | !ws         stopped !ws       !ws    holding =         landing
landing                    | !ws         stopped !ws       !ws    holding returning =
pilot                      | flying      !nic    !ws       !ws    !nic    !nic      !nic
fault                      | !ws         !nic    !ws       !ws    !nic    !nic      !nic
""".replace("!ws", "!wrong_state").replace("!nic", "!not_in_control")
OUTCOMES = {
    (situation.strip(), command): outcome
    for situation, _, row in (text.partition("|") for text in TABLE.strip().splitlines())
    for command, outcome in zip(COMMANDS, row.split(), strict=True)
}
AUTOPILOT_MODES = {
    "flying": "offboard",
    "holding": "hold",
    "returning": "return",
    "landing": "land",
}
NOT_IN_CONTROL = ("connecting", "idle", "ready", "ready/restarted in the air", "pilot", "fault")


def test_no_state_is_left_out():
    assert {situation.partition("/")[0] for situation in SITUATIONS} == set(State)
    assert {situation for situation, _ in OUTCOMES} == set(SITUATIONS)


@pytest.mark.parametrize(("situation", "command"), OUTCOMES)
def test_command(situation, command):
    rig, outcome = rig_in(situation), OUTCOMES[situation, command]
    state, token, asked = rig.state, rig.token, rig.now - 1e-6
    sent = len(rig.sent)
    reply = rig.ask(command, **{"scale": 1.5} if command == "speed" else {})
    if outcome.startswith("!"):
        assert reply["error"]["code"] == outcome[1:]
        assert (rig.state, rig.token, len(rig.sent)) == (state, token, sent)
        return
    assert reply["ok"], reply
    goal = state if outcome == "=" else outcome
    rig.until(goal, 0 if outcome == "=" else 40)
    if goal != "connecting":
        rig.run(0.6)
        assert rig.state == goal
        assert rig.truth.mode == AUTOPILOT_MODES.get(goal, rig.truth.mode)
        assert rig.truth.armed == (goal not in ("idle", "ready"))
    if situation in ("connecting", "idle", "ready") and goal != "flying":
        assert rig.steering_since(asked) == []


def _expected(situation, response):
    """Written from the manual's table, not from the machine."""
    state = situation.partition("/")[0]
    if response is Response.SILENCE:
        return "fault"
    if situation in NOT_IN_CONTROL or response <= Response.SLOW:
        return None
    if situation == "taking_off/arming":
        return "ready"
    ladder = ["stopped", "holding", "returning", "landing", "pilot"]
    goal = ladder[response - Response.STOP]
    return max(goal, state, key=ladder.index) if state in ladder else goal


@pytest.mark.parametrize("cause", Cause)
@pytest.mark.parametrize("situation", [each for each in SITUATIONS if each != "connecting"])
def test_cause(situation, cause):
    rig, goal = rig_in(situation), _expected(situation, cause.response)
    before, raised_at = rig.state, rig.now
    rig.service.machine.deck.raised[cause] = ""
    rig.step()
    assert cause.name.lower() in rig.causes()
    if goal is None:
        assert rig.state == before
    else:
        rig.until(goal, 15)
        assert before in (goal, "stopping") or cause.value.meaning in rig.reason
    if goal in ("pilot", "fault") or situation in NOT_IN_CONTROL:
        rig.run(0.5)
        assert rig.steering_since(raised_at) == []


@pytest.mark.parametrize("cause", Cause)
def test_no_cause_ends_the_wait_for_a_connection(cause):
    rig = rig_in("connecting")
    began = rig.now
    rig.service.machine.deck.raised[cause] = ""
    rig.step()
    assert (rig.state, rig.steering_since(began)) == ("connecting", [])


def test_the_worst_of_two_causes_wins():
    for one in Cause:
        for other in Cause:
            assert worst({one: "", other: ""}).response == max(one.response, other.response)


def test_the_manual_has_the_table_of_causes():
    manual = (Path(__file__).parents[2] / "docs" / "safety.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\| `(\w+)` \|$", manual, re.MULTILINE)
    assert rows == [(cause.name.lower(), cause.response.name.lower()) for cause in Cause]
