"""Gives a rig its commands and faults, and notes for the judge what was done and when."""

import math

from agent.sim import faults
from tests.campaign.truth_judge import Start

_RECOVERY = 8.0  # s for a drone to be back on its setpoint, or to have braked by itself
_HEARTBEAT = 1.1  # s until one has shown that the autopilot is back


class Crew:
    def __init__(self, rig, record):
        self.rig, self.record = rig, record
        rig.track = record.track
        self.subject = None
        self._faults_end = 0.0
        self.takeoff = self._origin = (0.0, 0.0, 0.0)
        self._jumped_at = self._blind_until = -math.inf
        self._restarted = self._pilot_flies = False

    def ask(self, command, **arguments):
        rig = self.rig
        mission = next(iter(rig.service.queue.to_start(at_once=True)), rig.service.queue.mission)
        resumes = "from" in arguments and bool(mission and rig.service.queue.resume_point(mission))
        # One that goes on in Offboard asks for no mode, and takes nothing from an unseen pilot.
        keeps_mode = rig.service.commander.phase.executor is not None
        reply = rig.ask(command, **arguments)
        if reply["ok"] and command == "start":
            self._note_start(resumes)
            self._pilot_flies &= keeps_mode or rig.state == "pilot"
        if command not in ("start", "goto") and any(
            "battery" in each for each in reply.get("warnings", ())
        ):
            self.waive_reserve()
        return reply

    def wait(self, seconds):
        """Not so long that a battery which is left to the operator runs flat."""
        end = self.rig.now + seconds
        while self.rig.now < end - 0.01 and not self._battery_is_ours_to_watch():
            self.rig.step()
        if self._battery_is_ours_to_watch():
            self.bring_down()

    def inject(self, fault):
        rig, record = self.rig, self.record
        rig.sim.inject(fault)
        end = rig.now + (getattr(fault, "duration", None) or 0.0)
        self._faults_end = max(self._faults_end, end)
        direction = fault.direction if isinstance(fault, faults.LinkLoss) else None
        physical = isinstance(fault, faults.Gusts | faults.ThrustLoss | faults.InvalidPosition)
        if physical or direction in ("both", "to_autopilot"):
            record.beyond_control.append((rig.now, end + _RECOVERY))
        if direction:
            record.unheard.append((rig.now, end + 1))
        if physical or isinstance(fault, faults.BatteryDrop):
            self.waive_reserve()
        if direction in ("both", "from_autopilot") or isinstance(fault, faults.StalePosition):
            self._blind_until = max(self._blind_until, end + 0.02)
        if isinstance(fault, faults.EstimatorJump):
            self._jumped_at = rig.now
        # A jump that no position message shows cannot be undone.
        if self._jumped_at == rig.now and rig.now < self._blind_until:
            self.takeoff = self._origin = None
            record.beyond_control.append((rig.now, math.inf))
        if isinstance(fault, faults.Pilot) and rig.truth.armed:
            self._pilot_flies = True
            record.pilots.append((rig.now, rig.truth.mode))
            record.beyond_control.append((rig.now, rig.now + _RECOVERY))

    def freeze(self, seconds):
        if seconds >= 0.5:
            self.record.beyond_control.append((self.rig.now, self.rig.now + seconds + _RECOVERY))
        self.rig.run(seconds, frozen=True)

    def kill(self, seconds):
        self.freeze(seconds)
        self.rig.crash(0)
        self._restarted = True
        self.record.restarts.append(self.rig.now)
        self._faults_end = max(self._faults_end, self.rig.now + 3)

    def waive_reserve(self):
        self.record.reserve_waived_at = min(self.record.reserve_waived_at, self.rig.now)

    def wait_for_faults_to_end(self):
        self.rig.broker_up = True
        self.wait(max(self._faults_end - self.rig.now, 0) + _HEARTBEAT)

    def bring_down(self):
        """With `land` alone, unless a pilot has the drone, who then lands it."""
        rig = self.rig
        rig.run(max(self._faults_end - rig.now, 0) + _HEARTBEAT)
        if rig.truth.in_air and rig.truth.armed and rig.truth.mode not in ("land", "return"):
            reply = rig.ask("land")
            if self._pilot_flies:
                self.inject(faults.Pilot(mode="land"))
            elif not reply["ok"]:
                self.record.out_of_reach = reply["error"]["message"]
                return
        elif rig.state == "taking_off" or rig.truth.mode in ("land", "return"):
            rig.ask("land")
        for _ in range(180):
            rig.run(1.0)
            if not rig.truth.armed:
                return
        self.record.out_of_reach = f"it is still armed, in {rig.truth.mode} ({rig.reason})"

    def _battery_is_ours_to_watch(self):
        rig = self.rig
        if (
            rig.state not in ("ready", "idle", "pilot", "fault", "connecting")
            or not rig.truth.in_air
        ):
            return False
        self.waive_reserve()
        return rig.truth.battery < 20

    def _note_start(self, resumes):
        truth = self.rig.truth
        if not truth.in_air:
            self.takeoff = (*truth.position[:2], 0.0)
        self._origin = self._origin if resumes else self.takeoff
        # The place on the Earth is then taken from an estimate that has jumped.
        lost = self._jumped_at > 0 and (resumes or (self._restarted and truth.in_air))
        self._origin = None if lost else self._origin
        self.record.starts.append(Start(self.rig.now, self._origin, self.record.mission))
