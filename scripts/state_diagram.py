"""Draws the manual's diagram of states from the commander's table of transitions."""

import re

from agent.flight.commander import transitions
from agent.flight.types.states import State

# States that share a box, and what stands between them in it. The first box that fits is taken.
_BOXES = {
    (State.CONNECTING,): "",
    transitions.PASSIVE: ", ",
    transitions.MISSION: " → ",
    transitions.STOP: " → ",
    transitions.AUTOPILOT_MODES: ", ",
    (State.PILOT,): "",
    (State.FAULT,): "",
}
_ANY = "in_control"


def with_diagram(page: str) -> str:
    """The page, with its one Mermaid block drawn anew."""
    block = "\n".join(["```mermaid", *_lines(), "```"])
    return re.sub(r"```mermaid\n.*?```", lambda _: block, page, flags=re.DOTALL)


def _lines() -> list[str]:
    lines = ["flowchart TB"]
    lines += [f'  {_box(states)}["{joint.join(states)}"]' for states, joint in _BOXES.items()]
    lines.append(f'  {_ANY}(["Whenever Skyrail is in control"])')
    for row in transitions.TRANSITIONS:
        source, target = _box(row.sources), _box(row.targets)
        if not row.rare and source != target:
            lines.append(f'  {source} -- "{", ".join(row.triggers)}" --> {target}')
    return lines


def _box(states: tuple[State, ...]) -> str:
    return next((box[0].value for box in _BOXES if set(states) <= set(box)), _ANY)
