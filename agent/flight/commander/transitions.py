"""Every way from one reported state to another. The manual's diagram is drawn from this table.

The commander accepts `start`, `goto`, `resume`, `speed` and `nudge` only in the states that have a
row for them. The other commands make the drone safe, so they are tried in any state.
"""

from typing import NamedTuple

from agent.flight.types.states import State

# The groups of the diagram.
PASSIVE = (State.IDLE, State.READY)
MISSION = (State.TAKING_OFF, State.APPROACHING, State.FLYING)
STOP = (State.STOPPING, State.STOPPED)
AUTOPILOT_MODES = (State.HOLDING, State.RETURNING, State.LANDING)
IN_CONTROL = (*MISSION, *STOP, *AUTOPILOT_MODES)


class Transition(NamedTuple):
    """It may lead from any of `sources` to any of `targets`. A `rare` one is not drawn."""

    sources: tuple[State, ...]
    triggers: tuple[str, ...]  # commands, or in words what else causes it
    targets: tuple[State, ...]
    rare: bool = False


def _row(
    sources: State | tuple[State, ...],
    triggers: str,
    targets: State | tuple[State, ...],
    *,
    rare: bool = False,
) -> Transition:
    def several(states: State | tuple[State, ...]) -> tuple[State, ...]:
        return (states,) if isinstance(states, State) else states

    return Transition(several(sources), tuple(triggers.split(", ")), several(targets), rare)


_HAND_OVERS = "abort, return, land, a failsafe"

TRANSITIONS = (
    _row(State.CONNECTING, "the autopilot and the planner are ready", PASSIVE),
    _row(State.IDLE, "an upload", State.READY),
    _row(State.READY, "abort", State.IDLE),
    _row(State.READY, "start", State.TAKING_OFF),
    _row(State.TAKING_OFF, "it has lifted off", State.APPROACHING),
    _row(State.APPROACHING, "it has reached the path", State.FLYING),
    _row(State.FLYING, "the mission is finished", AUTOPILOT_MODES),
    _row(MISSION, f"stop, {_HAND_OVERS}", State.STOPPING),
    _row(State.STOPPING, "it is at rest", State.STOPPED),
    _row(STOP, "resume, speed", MISSION),
    _row(STOP, _HAND_OVERS, AUTOPILOT_MODES),
    _row(AUTOPILOT_MODES, _HAND_OVERS, AUTOPILOT_MODES),
    _row((State.RETURNING, State.LANDING), "stop", State.STOPPING),
    _row(State.HOLDING, "start", State.APPROACHING),
    _row(IN_CONTROL, "goto, start with now", State.APPROACHING),
    _row(State.APPROACHING, "it has reached the goal", State.STOPPED),
    _row(AUTOPILOT_MODES, "it has landed", PASSIVE),
    _row(IN_CONTROL, "a pilot takes over", State.PILOT),
    _row(State.PILOT, "start", State.APPROACHING),
    _row(State.PILOT, "it has disarmed", PASSIVE),
    _row(IN_CONTROL, "the autopilot, its position or the loop fails", State.FAULT),
    _row(State.FAULT, "all is well for 2 s", PASSIVE),
    # Commands that change no state.
    _row(MISSION, "speed", (), rare=True),
    _row(State.APPROACHING, "resume", (), rare=True),
    _row(State.FLYING, "nudge", (), rare=True),
    # A start in the air after a restart, on the ground after a pilot, or with no way to the path.
    _row((State.READY, State.HOLDING, State.PILOT), "start", (*MISSION, State.STOPPING), rare=True),
    _row(State.TAKING_OFF, f"stop, {_HAND_OVERS}", (*PASSIVE, *AUTOPILOT_MODES), rare=True),
    _row(MISSION, "a command while it is at rest", (*STOP, *AUTOPILOT_MODES), rare=True),
    _row(STOP, "resume", (State.STOPPING, State.RETURNING, State.LANDING), rare=True),
    _row(State.STOPPED, _HAND_OVERS, State.STOPPING, rare=True),
    _row(IN_CONTROL, "a follow begins", State.FLYING, rare=True),
    _row(AUTOPILOT_MODES, "Hold is asked for", STOP, rare=True),
    _row((*MISSION, *STOP), "it is on the ground", PASSIVE, rare=True),
    _row((*PASSIVE, State.FAULT), "someone else takes off", State.PILOT, rare=True),
    _row((*PASSIVE, State.PILOT), "the autopilot or its position fails", State.FAULT, rare=True),
    _row(State.CONNECTING, "it was in trouble already", (State.PILOT, State.FAULT), rare=True),
)


def accepts(state: State, command: str) -> bool:
    return any(state in row.sources and command in row.triggers for row in TRANSITIONS)


def is_listed(source: State, target: State) -> bool:
    return any(source in row.sources and target in row.targets for row in TRANSITIONS)
