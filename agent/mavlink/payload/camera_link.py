"""Keeps asking a camera for its status, and learns how long an answer can take."""

import math
from collections import deque
from typing import NamedTuple

from agent.mavlink.payload.answers import Answer, answer_to
from agent.mavlink.port import AUTOPILOT, REQUEST_MESSAGE, Port
from agent.mavlink.telemetry import Fields

_STATUS, _STATUS_ID = "CAMERA_CAPTURE_STATUS", 262
_REQUEST_STATUS = 527  # for cameras from before REQUEST_MESSAGE
_CAPTURING, _SERIES = (1, 3), (2, 3)
_URGENT_PERIOD, _FLYING_PERIOD, _IDLE_PERIOD = 0.05, 0.3, 1.0  # s between requests
_LONGEST_TRIP = 1.5  # s
_UNMEASURED_TRIP = 0.5  # s
_TRIPS = 40
_DISORDER_MEMORY = 20.0  # s
_OUTAGE = 0.15  # s without a position
_SHUTTER_LAG = 0.1  # s
_BOTH_WAYS = 1.5  # an order and its answer are seldom both overtaken by the most


class Status(NamedTuple):
    heartbeat_time: float
    images: int
    capturing: bool
    recording: bool
    takes_series: bool


class CameraLink:
    """PX4's trigger is not `asked_for_status`: it has none, and answers as the autopilot does."""

    def __init__(self, port: Port, component: int, *, asked_for_status: bool) -> None:
        self.port, self.component = port, component
        self.status: Status | None = None
        self._asked_for_status = asked_for_status
        self._requests = 0
        self._uses_older_request = False
        self._asked_at = self._answered_at = self._position_at = self._outage_at = -math.inf
        self._timing = False  # whether the next answer can only be to the last request
        self._trips: deque[float] = deque(maxlen=_TRIPS)
        self._newest_stamp = -math.inf
        self._disorder, self._disorder_at = 0.0, -math.inf

    @property
    def round_trip(self) -> float:
        return sorted(self._trips)[len(self._trips) // 2] if self._trips else 0.0

    @property
    def answer_time(self) -> float:
        """Seconds after an order from which what we hear was said after its arrival, if any."""
        slowest = max(self._trips, default=_UNMEASURED_TRIP)
        return _SHUTTER_LAG + max(slowest, self.round_trip + _BOTH_WAYS * self._disorder)

    def unbroken(self, since: float, until: float) -> bool:
        """Whether the autopilot was heard all along, so that silence is the camera's own."""
        return self._outage_at <= since and self._position_at >= until

    def command(self, command: int, *values: float, confirmation: int = 0) -> None:
        self.port.command(command, *values, component=self.component, confirmation=confirmation)

    def receive(self, name: str, fields: Fields, now: float) -> None:
        """Gets the camera's messages. One that has no status at least refuses the request."""
        request = _REQUEST_STATUS if self._uses_older_request else REQUEST_MESSAGE
        refused = answer_to(request, name, fields, self.port) is Answer.REFUSED
        if name != _STATUS and not (refused and self.component != AUTOPILOT):
            return
        if self._timing:
            self._trips.append(max(now - self._asked_at, 0.0))
        self._timing, self._answered_at = False, now
        if name == _STATUS:
            capturing, recording = fields["image_status"] in _CAPTURING, fields["video_status"] == 1
            images, series = int(fields.get("image_count", 0)), fields["image_status"] in _SERIES
            self.status = Status(now, images, capturing, recording, series)

    def tick(self, now: float, *, urgent: bool, flying: bool) -> None:
        if not self._asked_for_status:
            return
        waited = now - self._asked_at
        if urgent and self.status:
            if waited >= _URGENT_PERIOD:
                self._ask(now, timing=False)
        elif waited >= _LONGEST_TRIP if self._timing else self._is_quiet(now, flying):
            self._ask(now, timing=True)

    def _is_quiet(self, now: float, flying: bool) -> bool:
        pause = _FLYING_PERIOD if flying else _IDLE_PERIOD
        return now >= max(self._asked_at + self.answer_time, self._answered_at + pause)

    def _ask(self, now: float, *, timing: bool) -> None:
        self._asked_at, self._timing = now, timing
        if self.status is None:
            self._requests += 1
            self._uses_older_request = self._requests % 4 == 0
        if self._uses_older_request:
            self.command(_REQUEST_STATUS, 1)
        else:
            self.command(REQUEST_MESSAGE, _STATUS_ID)

    def note_autopilots_round_trip(self, seconds: float) -> None:
        if not self._asked_for_status:
            self._trips.append(seconds)

    def note_position(self, stamp: float, now: float) -> None:
        """Positions come often and bear a time, so they show how far packets are overtaken."""
        if now - self._position_at > _OUTAGE:
            self._outage_at = now
        self._position_at, behind = now, self._newest_stamp - stamp
        if not 0 < behind < _LONGEST_TRIP:
            self._newest_stamp, behind = stamp, 0.0
        if behind >= self._disorder or now - self._disorder_at > _DISORDER_MEMORY:
            self._disorder, self._disorder_at = behind, now
