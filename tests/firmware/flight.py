"""The daemon and the drone, as one scenario leaves them to the next.

A take-off and a landing take longer than most scenarios. So the drone stays in the air, and each
mission gets its origin under the drone. The daemon is replaced only for other settings.
"""

import contextlib
import time

import numpy as np

from agent.storage import flight_log
from testbed.processes import Stack
from tests.firmware.truth import Site, Track, turn_deg

_NOT_FLYING = ("idle", "ready", "holding", "pilot")
_PARAMETER_DELAY = 2.5  # s; some changes show only in a report that comes once a second


def route(speed, *points, **extra):
    waypoints = [{"position": each, "heading_deg": 0} for each in points]
    mission = {"version": 1, "id": "route", "kind": "route", "speed": speed}
    return mission | {"waypoints": waypoints, **extra}


def hover(seconds, height):
    keyframes = [{"t": t, "position": [0, 0, height], "look_at": [0, 50, 0]} for t in (0, seconds)]
    return {"version": 1, "id": "hover", "kind": "shot", "keyframes": keyframes}


class Flight:
    def __init__(self, station, vehicle, new_folder):
        self.station, self.firmware, self.vehicle = station, station.firmware, vehicle
        self._new_folder, self._ground = new_folder, station.truth.amsl
        self.stack = self._setup = self.site = self.vehicle_file = None
        self._began, self._reports, self.events = time.monotonic(), [], []

    @property
    def phone(self):
        return self.stack.phone

    def use(self, vehicle=None, **settings):
        """Makes sure of a daemon with this text for a vehicle file, and these settings."""
        setup = vehicle or self.vehicle, settings
        if setup != self._setup:
            self.close()
            folder = self._new_folder()
            self.vehicle_file = file = folder / "vehicle.toml"
            file.write_text(setup[0])
            self.stack = Stack(
                folder, "--vehicle", file, mavlink=self.station.relay.url, **settings
            )
            self._setup = setup
            self.phone.listeners.append(self._note)
            self.phone.until(lambda: self.phone.latest.get("telemetry", {}).get("position"))
            self.mark()
        return self

    def tidy(self):
        """After a scenario, however it ended."""
        if self.stack is None:
            return
        output = self.stack.daemon.output
        if "Traceback" in output or not self._end_mission():
            self.close()
        assert "Traceback" not in output

    def close(self):
        if self.stack:
            self._end_mission()
            self.stack.close()
        self.stack = self._setup = None
        self.land()

    def land(self):
        if self.stack and not self._end_mission():
            self.close()
        self.station.land()
        # A home that a scenario has set is not moved by the next arming.
        if not self.station.room:
            self.station.set_home()
        if self.stack:
            self.phone.until(lambda: self.phone.state in ("idle", "ready"))

    @contextlib.contextmanager
    def parameters(self, **values):
        """For those that the daemon reads on the ground."""
        self.land()
        try:
            with self.station.parameters(**values):
                try:
                    time.sleep(_PARAMETER_DELAY)
                    yield
                finally:
                    self.land()
        finally:
            time.sleep(_PARAMETER_DELAY)  # or the next mission is planned again as it starts

    def upload(self, mission):
        self.wait_for_rest()
        here = self.station.truth
        self.site = Site(here.lat, here.lon, self._ground)
        origin = {"origin": {"lat": here.lat, "lon": here.lon}}
        if self.station.room:
            self.site, origin = self.station.room, {}
        reply = self.phone.upload(mission | origin)
        assert reply["ok"], reply
        self.mark()
        return reply["summary"]

    def start(self, mission, **arguments):
        """Returns the plan's summary at its first point, from where the track then counts."""
        self.upload(mission)
        self.phone.do("start", **arguments)
        self.until("flying", 90)
        self._began = time.monotonic()
        return self.phone.latest["plan"]["summary"]

    def fly(self, mission):
        summary = self.start(mission)
        self.finish()
        return summary

    def finish(self):
        self.until("holding", 60 + 2 * self.phone.latest["plan"]["summary"]["duration"])
        assert self.phone.latest["state"]["progress"] == 1, self.failsafes()

    def until(self, goal, seconds=60):
        """As the phone's, but it does not wait on after a failsafe."""

        def is_over():
            reached = goal() if callable(goal) else self.phone.state == goal
            assert reached or not self.failsafes(), self.failsafes()
            return reached

        self.phone.until(is_over, seconds)

    def wait_for_rest(self):
        self.phone.until(lambda: max(each.speed for each in self.station.truths[-25:]) < 0.5)

    def mark(self):
        """The track, the events and the errors count from here."""
        self._began, self._reports, self.events = time.monotonic(), [], []
        self.phone.messages.clear()

    def causes(self):
        return [each["cause"] for each in self.events if "cause" in each]

    def failsafes(self):
        return [each["message"] for each in self.events if each["event"] == "failsafe"]

    def checks(self):
        return self.phone.do("check")["checks"]

    @property
    def position(self):
        return self.site.local(self.station.truth)

    @property
    def speed(self):
        return self.station.truth.speed

    def track(self):
        truths = [each for each in self.station.truths if each.time >= self._began]
        return Track(truths, self.site)

    def errors(self):
        """Metres between the true position and the plan's, at each telemetry message."""
        times, reports = self._on_the_plan()
        planned = [np.subtract(each["setpoint"], each["plan_origin"]) for each in reports]
        return np.linalg.norm(self.track().position_at(times) - planned, axis=1)

    def error_figures(self):
        errors = self.errors()
        own = np.mean([each["tracking_error"] for each in self._on_the_plan()[1]])
        return (
            f"mean error {errors.mean():.2f} m ({own:.2f} m estimated), most {errors.max():.2f} m"
        )

    def heading_errors(self):
        """The plan's heading is the log's, as a preview is sparse and may look straight down."""
        times, reports = self._on_the_plan()
        entries = list(flight_log.read(max(self.vehicle_file.parent.glob("state/flights/*.mcap"))))
        report = next(each for each in entries if each.channel == "telemetry")
        ahead = report.content["time"] - report.time + times[0] - reports[0]["time"]
        logged, yaws = np.transpose(
            [
                (each.time + ahead, each.content["yaw"])
                for each in entries
                if each.channel == "setpoint"
            ]
        )
        times = [each for each in times if each <= logged[-1]]
        planned = 90 - np.degrees(np.interp(times, logged, np.unwrap(yaws)))
        return turn_deg(self.track().heading_at(times) - planned)

    def gimbal_errors(self):
        times, (east, north, up) = self._planned_camera()
        pitches = np.interp(times, *np.transpose(self.station.gimbal_pitches))
        return abs(pitches - np.degrees(np.arctan2(up, np.hypot(east, north))))

    def plan_times(self, times):
        """Where the plan stood at these monotonic times, in its own seconds."""
        known, reports = self._on_the_plan()
        duration = self.phone.latest["plan"]["summary"]["duration"]
        return np.interp(times, known, [each["progress"] * duration for each in reports])

    def _end_mission(self):
        """Whether the daemon lives, and has let go."""
        if self.stack.daemon.popen.poll() is not None:
            return False
        if self.phone.state not in _NOT_FLYING:
            self.phone.post("command", {"command": "abort"})
            with contextlib.suppress(AssertionError):
                self.phone.until(lambda: self.phone.state in _NOT_FLYING, 20)
        return self.phone.state in _NOT_FLYING

    def _planned_camera(self):
        times, preview = self._on_the_plan()[0], self.phone.latest["plan"]["preview"]
        due, axes = self.plan_times(times), np.transpose(preview["camera"])
        return times, [np.interp(due, preview["time"], axis) for axis in axes]

    def _on_the_plan(self):
        """The telemetry from the plan's first point on, and each message's monotonic time."""
        # The message that came soonest tells how the two clocks stand.
        offset = min(arrived - each["time"] for arrived, each in self._reports)
        reports = [
            each
            for _, each in self._reports
            if each["setpoint"]
            and each["plan_origin"]
            and each["state"] in ("flying", "stopping", "stopped")
        ]
        return [each["time"] + offset for each in reports], reports

    def _note(self, name, payload):
        if name == "telemetry":
            self._reports.append((time.monotonic(), payload))
        elif name == "event":
            self.events.append(payload)
