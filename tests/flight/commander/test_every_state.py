"""Every state meets every command and every cause."""

import re
from pathlib import Path

import pytest

from agent.flight.failsafe.causes import Cause, Response
from agent.flight.types.states import State
from tests.flight.situations import SITUATIONS, rig_in

COMMANDS = ("start", "stop", "resume", "speed", "abort", "return", "land")
# The state that each command leads to, or after "!" the code of its refusal. "=" is no change.
# After ">" stands the mode that is passed on to the autopilot, with no change of state.
TABLE = """
connecting                 | !no_mission =       !ws       !ws    =       =         =
idle                       | !no_mission =       !ws       !ws    =       =         =
ready                      | flying      =       !ws       !ws    idle    =         =
ready/restarted in the air | flying      >hold   !ws       !ws    !nic    >return   >land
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
fault                      | !ws         >hold   !ws       !ws    !nic    >return   >land
""".replace("!ws", "!wrong_state").replace("!nic", "!not_in_control")
OUTCOMES = {
    (situation.strip(), command): outcome
    for situation, _, row in (text.partition("|") for text in TABLE.strip().splitlines())
    for command, outcome in zip(COMMANDS, row.split(), strict=True)
}
AUTOPILOT_MODES = {
    "idle": "hold",
    "ready": "hold",
    "flying": "offboard",
    "stopped": "offboard",
    "holding": "hold",
    "returning": "return",
    "landing": "land",
}
# Who flies the drone in each situation, in the manual's words.
CONTROL = {
    "watching": ("connecting", "idle", "ready", "ready/restarted in the air", "pilot", "fault"),
    "takeoff": ("taking_off/arming", "taking_off/lifting"),
    "moving": ("approaching", "flying", "stopping"),
    "hovering": ("stopped",),
    "delegated": (
        "stopped/in the take-off",
        "stopped/in the return",
        "holding",
        "returning",
        "landing",
    ),
}
GROUPS = {
    "offboard": ("moving", "hovering"),
    "commanding": ("takeoff", "moving", "hovering"),
    "in control": ("takeoff", "moving", "hovering", "delegated"),
    "always": tuple(CONTROL),
}
_ROW = r"^\| `(\w+)` \|[^|]*\| `(\w+)` \| ([\w ]+?)(?:; else `(\w+)`)? \| ([\w ]+) \| ([\w ]+) \|$"
MANUAL = {
    name: rest
    for name, *rest in re.findall(
        _ROW, (Path(__file__).parents[3] / "docs" / "safety.md").read_text(), re.MULTILINE
    )
}


def test_no_state_is_left_out():
    assert {situation.partition("/")[0] for situation in SITUATIONS} == set(State)
    assert {situation for situation, _ in OUTCOMES} == set(SITUATIONS)
    assert {situation for each in CONTROL.values() for situation in each} == set(SITUATIONS)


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
    goal = state if outcome[0] in "=>" else outcome
    rig.until(goal, 40 if goal == outcome else 0)
    if goal != "connecting":
        rig.run(0.6)
        assert rig.state == goal
        assert rig.truth.mode == _mode_after(situation, outcome, goal)
        assert rig.truth.armed == (goal not in ("idle", "ready") or outcome[0] == ">")
    if situation in ("connecting", "idle", "ready") and goal != "flying":
        assert rig.motion_commands_since(asked) == []


def _mode_after(situation, outcome, goal):
    if outcome[0] == ">":
        return outcome[1:]
    by_the_autopilot = situation in (*CONTROL["takeoff"], *CONTROL["delegated"])
    return "hold" if goal == "stopped" and by_the_autopilot else AUTOPILOT_MODES[goal]


def _response(situation, cause):
    """From the manual's table, not from the machine's."""
    response, where, elsewhere, _, _ = MANUAL[cause.name.lower()]
    applies = any(situation in CONTROL[control] for control in GROUPS.get(where, (where,)))
    name = response if applies else elsewhere
    return Response[name.upper()] if name else None


def _expected(situation, response):
    state = situation.partition("/")[0]
    if response is Response.SILENCE:
        return "fault"
    if response is None or response <= Response.SLOW:
        return None
    if situation == "taking_off/arming":
        return "ready"
    ladder = ["stopped", "holding", "returning", "landing", "pilot"]
    goal = ladder[response - Response.STOP]
    return max(goal, state, key=ladder.index) if state in ladder else goal


@pytest.mark.parametrize("cause", Cause)
@pytest.mark.parametrize("situation", [each for each in SITUATIONS if each != "connecting"])
def test_cause(situation, cause):
    rig, response = rig_in(situation), _response(situation, cause)
    goal = _expected(situation, response)
    before, raised_at = rig.state, rig.now
    known = len(rig.published("event"))
    rig.service.commander.note_failure(cause)
    rig.step()
    news = [
        (each["cause"], each["response"])
        for each in rig.published("event")[known:]
        if "cause" in each
    ]
    is_new = response and (situation, cause) != ("fault", Cause.TELEMETRY_STALE)
    assert news == ([(cause.name.lower(), response.name.lower())] if is_new else [])
    if goal is None:
        assert rig.state == before
    else:
        rig.until(goal, 15)
        assert before in (goal, "stopping") or cause.value.meaning in rig.reason
    if goal in ("pilot", "fault") or situation in CONTROL["watching"]:
        rig.run(0.5)
        assert rig.motion_commands_since(raised_at) == []


@pytest.mark.parametrize("cause", Cause)
def test_no_cause_ends_the_wait_for_a_connection(cause):
    rig = rig_in("connecting")
    began = rig.now
    rig.service.commander.note_failure(cause)
    rig.step()
    assert (rig.state, rig.motion_commands_since(began)) == ("connecting", [])


def test_the_worst_of_two_causes_wins():
    rig = rig_in("flying")
    for cause in (Cause.BATTERY_LOW, Cause.OFF_PATH):
        rig.service.commander.note_failure(cause)
    rig.until("returning", 10)
    assert rig.causes() == ["battery_low", "off_path"]


def test_the_manual_has_the_table_of_causes():
    def words(member):
        return member.name.lower().replace("_", " ")

    table = {
        cause.name.lower(): [
            words(rule.response),
            words(rule.applies),
            words(rule.elsewhere) if rule.elsewhere else "",
            words(rule.clears),
            words(rule.overrule),
        ]
        for cause in Cause
        for rule in [cause.value]
    }
    assert list(MANUAL.items()) == list(table.items())
