"""The one table of what can go wrong, and what is done about it. The worst response wins."""

import enum
from typing import NamedTuple


class Response(enum.IntEnum):
    WARN = enum.auto()  # an event, and nothing else
    SLOW = enum.auto()  # less progress until the cause is gone
    STOP = enum.auto()  # full stop on the path; `resume` goes on
    HOLD = enum.auto()  # full stop, then the autopilot's Hold
    RETURN = enum.auto()  # full stop, then the autopilot's Return
    LAND = enum.auto()  # full stop, then the autopilot's Land
    RELEASE = enum.auto()  # silence, as `pilot`
    SILENCE = enum.auto()  # silence, as `fault`


class Rule(NamedTuple):
    response: Response
    meaning: str


class Cause(enum.Enum):
    LOOP_LATE = Rule(Response.WARN, "the flight loop ran late")
    ESTIMATOR_STEP = Rule(Response.WARN, "the position estimate stepped, and the plan with it")
    LINK_LOST_CONTINUE = Rule(Response.WARN, "the link is lost, and the mission says to continue")
    FALLING_BEHIND = Rule(Response.SLOW, "the drone is falling behind the plan")
    LINK_LOST_STOP = Rule(Response.STOP, "the link is lost")
    OUTSIDE_FENCE = Rule(Response.STOP, "the drone has left the geofence")
    OFF_PATH = Rule(Response.HOLD, "the drone is too far from the plan")
    ESTIMATOR_JUMP = Rule(Response.HOLD, "the position estimate jumped")
    UPSET = Rule(Response.HOLD, "the drone has left the manoeuvre, and recovers to a hover")
    BLIND = Rule(Response.HOLD, "the telemetry is not fit to steer by")
    UNDERPOWERED = Rule(Response.HOLD, "the drone is too weak for the manoeuvre")
    NO_APPROACH = Rule(Response.HOLD, "there is no safe way to the mission")
    MODE_REFUSED = Rule(Response.HOLD, "the autopilot did not change its mode")
    SHUTTING_DOWN = Rule(Response.HOLD, "the daemon is shutting down")
    LINK_LOST_RETURN = Rule(Response.RETURN, "the link is lost, and the mission says to return")
    BATTERY_LOW = Rule(Response.RETURN, "the battery is low")
    TAKEOFF_FAILED = Rule(Response.LAND, "the take-off failed")
    TAKEN_OVER = Rule(Response.RELEASE, "a pilot or the autopilot has taken over")
    HOLD_REFUSED = Rule(Response.SILENCE, "the autopilot did not take over")
    POSITION_INVALID = Rule(Response.SILENCE, "the position estimate is invalid")
    TELEMETRY_STALE = Rule(Response.SILENCE, "the autopilot has stopped sending its position")
    MAVLINK_LOST = Rule(Response.SILENCE, "the link to the autopilot is lost")
    LOOP_STALLED = Rule(Response.SILENCE, "the flight loop stalled")

    @property
    def response(self) -> Response:
        return self.value.response

    def explained(self, detail: str) -> str:
        return f"{self.value.meaning}: {detail}" if detail else self.value.meaning


# Each cause that is present, with its particulars in words.
Findings = dict[Cause, str]

_RANKS = {cause: rank for rank, cause in enumerate(Cause)}


def worst(findings: Findings) -> Cause:
    return max(findings, key=lambda cause: (cause.response, _RANKS[cause]))
