"""The MAVLink items that work a servo, a gripper or the zoom."""

from planners.formats.draft import Draft, Fields
from planners.formats.mavlink_items import Item
from planners.route.model import MAX_SERVO

SET_SERVO, SET_ACTUATOR, GRIPPER, SET_ZOOM = COMMANDS = 183, 187, 211, 531
RELEASE, GRAB, ZOOM_RANGE = 0, 1, 2
CENTRE_PULSE, HALF_TRAVEL = 1500, 500  # µs


def actions_of(item: Item) -> list[Fields]:
    """Nothing for an item that a route cannot carry out."""
    first, second = item.param(1), item.param(2)
    if item.command == SET_SERVO and first in range(1, MAX_SERVO + 1):
        value = (second - CENTRE_PULSE) / HALF_TRAVEL
        return [{"type": "servo", "number": int(first), "value": value}] * (abs(value) <= 1)
    if item.command == SET_ACTUATOR and not item.param(7):
        given = [(n, each) for n, each in enumerate(item.params[:6], 1) if each is not None]
        if all(abs(value) <= 1 for _, value in given):
            return [{"type": "servo", "number": n, "value": value} for n, value in given]
    if item.command == GRIPPER and first in (0, 1) and second in (RELEASE, GRAB):
        return [{"type": "gripper", "open": second == RELEASE}]
    if item.command == SET_ZOOM and first == ZOOM_RANGE and 0 <= second <= 100:
        return [{"type": "zoom", "percent": second}]
    return []


def run(item: Item, draft: Draft) -> None:
    for action in actions_of(item):
        draft.act(item.where, action.pop("type"), **action)
    if item.command != SET_ZOOM:
        draft.warn(
            item.where,
            f"{item.name} is not carried out unless the `payloads` setting lists that output",
        )
