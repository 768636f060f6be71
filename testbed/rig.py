"""The service and the simulator wired together in memory, on a virtual clock."""

import copy
import itertools
import json

import numpy as np

from agent.flight.commander import transitions
from agent.flight.commander.mission_queue import MissionQueue
from agent.flight.types.settings import FlightSettings
from agent.planning.tasks import Task, perform
from agent.service.service import RATE_CONTROL_TICK, TICK, Service
from agent.sim.simulator import Simulator
from agent.storage.flight_log import LogEntry
from planners import load_vehicle

SAFE_PX4 = {"COM_OBL_RC_ACT": 5, "COM_RC_OVERRIDE": 3, "COM_LOW_BAT_ACT": 3, "MPC_TKO_RAMP_T": 1}


def line(length=60.0, seconds=14.0, height=5.0, **extra):
    """A shot that flies east, looking north."""
    keyframes = [
        {"t": t, "position": [east, 3, height], "look_at": [east, 40, 0]}
        for t, east in ((0, 2), (seconds, 2 + length))
    ]
    return {"version": 1, "id": "line", "kind": "shot", "keyframes": keyframes, **extra}


class MemoryStorage:
    def __init__(self):
        self.flights, self.resume_points, self.open, self.unloaded = [], {}, False, False

    def begin_flight(self, now):
        self.flights.append([])
        self.open = True

    def record(self, channel, now, content):
        if self.open:
            self.flights[-1].append(LogEntry(channel, now, content))

    def checkpoint(self):
        pass

    def end_flight(self):
        self.open = False

    def save_resume_point(self, key, resume_point):
        self.resume_points.pop(key, None)
        if resume_point:
            self.resume_points[key] = resume_point

    def save_queue(self, missions):
        self.unloaded = not missions


class Rig:
    """`sent` holds (time, message) for all that went to the autopilot, `reports` all published."""

    def __init__(
        self, vehicle="x500", *, settings=None, resume_points=None, real=None, **simulator
    ):
        self.vehicle = load_vehicle(vehicle) if isinstance(vehicle, str) else vehicle
        self.settings = FlightSettings(**settings or {})
        if simulator.get("autopilot", "px4") == "px4":
            simulator["parameters"] = SAFE_PX4 | simulator.get("parameters", {})
        self.sim = Simulator(real or self.vehicle, **simulator)
        self.storage = MemoryStorage()
        self.storage.resume_points.update(resume_points or {})
        self.now, self.broker_up = 0.0, True
        self.unheard = set()  # the names of MAVLink messages that are lost on their way to us
        self.altered = {}  # by the name of a message, the fields that are put into it
        self.track = None  # once a list, it gets the truth of each step
        self.before_tick = None  # called in each step in which the daemon runs
        self.sent, self.reports, self.latest = [], [], {}
        self._requests, self._changes = 0, []
        self.restart()
        self.until("idle")

    def restart(self):
        """As after `kill -9`: only the storage is left."""
        self.storage.end_flight()
        self.service = Service(
            self.vehicle,
            self.settings,
            MissionQueue(self.storage.resume_points),
            send=self._send,
            publish=self._publish,
            storage=self.storage,
            now=self.now,
        )
        self.service.preparing = ""

    def crash(self, seconds=6.0):
        """The daemon is gone for so long, and comes back with its mission."""
        missions = self.service.queue.missions
        self.run(seconds, frozen=True)
        self.restart()
        for planned in missions:
            self.service.load(planned, self.now, "restored", append=True)

    def fork(self):
        # History and plans are never changed, so they can be shared.
        logged = (entry for log in self.storage.flights for entry in log)
        shared = [*self.sent, *self.reports, *logged, *self.service.queue.missions]
        return copy.deepcopy(self, {id(item): item for item in shared})

    @property
    def state(self):
        return self.latest["state"]["state"]

    @property
    def reason(self):
        return self.latest["state"]["reason"]

    @property
    def token(self):
        return self.latest["state"]["token"]

    @property
    def telemetry(self):
        return self.latest["telemetry"]

    @property
    def truth(self):
        return self.sim.truth

    def published(self, name):
        return [payload for each, payload in self.reports if each == name]

    def states(self):
        return [name for name, _ in itertools.groupby(s["state"] for s in self.published("state"))]

    def events(self, name):
        return [event for event in self.published("event") if event["event"] == name]

    def causes(self):
        """Without the advice on parameters, which ArduPilot's defaults always bring."""
        causes = [event.get("cause") for event in self.published("event")]
        return [cause for cause in causes if cause not in (None, "parameter")]

    def logged(self, channel):
        return [entry for entry in self.storage.flights[-1] if entry.channel == channel]

    def motion_commands_since(self, time):
        """What was sent that could move the drone: all but questions, and a video's stop."""
        return [
            message
            for at, message in self.sent
            if at > time
            and not message.name.startswith(("PARAM_REQUEST", "MISSION_"))
            and message.fields.get("command") not in (511, 512, 2501)
        ]

    def orders_since(self, time):
        """The commands among those: modes, arming, camera and so on."""
        return [
            each.fields for each in self.motion_commands_since(time) if each.name == "COMMAND_LONG"
        ]

    def plan(self, mission, **upload):
        service = self.service
        payload = json.dumps({"id": "upload", **(upload or {"mission": mission})}).encode()
        takeoff = service.commander.next_takeoff
        task = Task(payload, False, self.vehicle, service.planning_inputs(), self.settings, takeoff)
        profile = service.autopilot.drone.return_profile
        return perform(
            task._replace(resume_points=service.queue.resume_points, return_profile=profile)
        )

    def upload(self, mission, append=False, **upload):
        planned = self.plan(mission, **upload)
        self.service.load(planned, self.now, "upload", append=append)
        return planned

    def send(self, payload, retained=False):
        """The reply to these bytes or this object, if there is one."""
        self.latest.pop("reply", None)
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.service.on_command(data, retained, self.now)
        return self.latest.get("reply")

    def ask(self, command, **arguments):
        request = {"id": self._requests, "command": command, "token": self.token}
        self._requests += 1
        return self.send(request | arguments)

    def do(self, command, **arguments):
        reply = self.ask(command, **arguments)
        assert reply["ok"], reply
        return reply

    def fly(self, mission=None, progress=0.3, **start):
        self.upload(mission or line())
        self.do("start", **start)
        self.until(lambda: self.state == "flying" and self.telemetry["progress"] >= progress)
        return self

    def true_errors(self, mission):
        """Flies it all: the mean distance from the plan, and the heading's largest error."""
        plan, truths, times = self.upload(mission).plan, [], []
        self.do("start")
        self.until("flying")
        while self.state == "flying":
            truths.append(self.truth)
            times.append(self.service.queue.progress * plan.duration)
            self.step()
        assert times[-1] > plan.duration - 0.1, self.reason
        planned = plan.sample(times)
        away = np.linalg.norm([each.position for each in truths] - planned.position, axis=1)
        turned = ([each.heading_deg for each in truths] - planned.heading_deg + 180) % 360 - 180
        return away.mean(), np.abs(turned).max()

    def step(self, frozen=False):
        # Telemetry for rate control comes faster than the ordinary tick.
        period = RATE_CONTROL_TICK if self.vehicle.rate_control else TICK
        for _ in range(round(self.service.period / period)):
            self.now += period
            for name, fields, component in self.sim.step(period):
                if name not in self.unheard:
                    self.service.autopilot.receive(
                        name, fields | self.altered.get(name, {}), 1, component, self.now
                    )
        if self.track is not None:
            self.track.append(self.truth)
        if not frozen:
            if self.before_tick:
                self.before_tick()
            if self.broker_up:
                self.service.commander.note_broker(self.now)
            self.service.tick(self.now)
        while self._changes:
            change = self._changes.pop()
            assert transitions.is_listed(*change), f"the table of transitions lacks {change}"

    def run(self, seconds, frozen=False):
        end = self.now + round(seconds / TICK) * TICK - 1e-6
        while self.now < end:
            self.step(frozen)

    def until(self, goal, seconds=150.0):
        """`goal` is a state or a condition. Returns the seconds that it took."""
        began, reached = self.now, goal if callable(goal) else lambda: self.state == goal
        while not reached():
            assert self.now - began < seconds, f"still {self.state} ({self.reason}), not {goal}"
            self.step()
        return self.now - began

    def _send(self, message):
        self.sent.append((self.now, message))
        self.sim.receive(message.name, message.fields)

    def _publish(self, name, payload):
        before, self.latest[name] = self.latest.get(name), json.loads(payload)
        if name == "state" and before and self.state not in (before["state"], "connecting"):
            self._changes.append((before["state"], self.state))
        self.reports.append((name, self.latest[name]))
