"""Moving subjects, the phone that reports them, and the judge of a camera's aim."""

import math

import numpy as np


def winding_road(speed=8.0, start=(0.0, 0.0), wave=160.0, swing=15.0):
    """From seconds to a place on a road that swings either side of the way east."""
    east = np.linspace(0, 3000, 30_001)
    north = swing * np.sin(math.tau * east / wave)
    along = np.append(0, np.cumsum(np.hypot(np.diff(east), np.diff(north))))

    def place(time):
        # It pulls away at 2 m/s².
        metres = time**2 if time < speed / 2 else speed * (time - speed / 4)
        east_now, north_now = (np.interp(metres, along, each) for each in (east, north))
        return np.array([start[0] + east_now, start[1] + north_now, 0.0])

    return place


def by_way_of(*stops):
    """Straight and steady between rows of seconds, east and north, with no easing."""
    times, *axes = np.array(stops, dtype=float).T
    return lambda time: np.array([*(np.interp(time, times, axis) for axis in axes), 0.0])


class Phone:
    """Reports `place`, whose time counts from `began`, while it steps a rig."""

    def __init__(self, rig, place, *, rate=5.0, noise=0.0, delay=0.0, velocity_noise=None, seed=0):
        self.rig, self.place, self.began = rig, place, math.inf
        self.rate, self.noise, self.delay = rate, noise, delay
        self.velocity_noise = velocity_noise  # without it, no velocity is reported
        self.silent, self.shift = False, np.zeros(3)
        self.seen = []  # (the drone's truth, the subject's true place, the state)
        self._random, self._due = np.random.default_rng(seed), rig.now

    def set_off(self):
        self.began = self.rig.now
        return self

    def where(self, ago=0.0):
        return self.place(max(self.rig.now - ago - self.began, 0.0))

    def step(self):
        rig = self.rig
        if rig.now >= self._due - 1e-6:
            self._due = max(self._due, rig.now - 0.02) + 1 / self.rate
            position = (
                self.where(self.delay) + self.shift + self.noise * self._random.normal(size=3)
            )
            report = {"command": "subject", "position": position.tolist(), "age": self.delay}
            if self.velocity_noise is not None:
                velocity = 10 * (self.where(self.delay - 0.05) - self.where(self.delay + 0.05))
                report["velocity"] = self._random.normal(velocity, self.velocity_noise).tolist()
            if not self.silent:
                refusal = rig.send(report | {"token": rig.token})
                assert refusal is None, refusal
        rig.step()
        self.seen.append((rig.truth, self.where(), rig.state))

    def run(self, seconds):
        """What was seen meanwhile."""
        first, end = len(self.seen), self.rig.now + seconds - 1e-6
        while self.rig.now < end:
            self.step()
        return self.seen[first:]

    def until(self, state, seconds=60.0):
        end = self.rig.now + seconds
        while self.rig.state != state:
            assert self.rig.now < end, f"still {self.rig.state} ({self.rig.reason}), not {state}"
            self.step()

    def fly(self, mission, settling=0.0):
        self.rig.upload(mission)
        self.run(1)
        self.rig.do("start")
        self.until("flying")
        self.run(settling)
        return self


def aim_error_deg(truth, target):
    """Between the true optical axis and the true line of sight."""
    heading, pitch = (
        math.radians(truth.heading_deg + truth.gimbal_yaw_deg),
        math.radians(truth.gimbal_pitch_deg),
    )
    axis = [
        math.cos(pitch) * math.sin(heading),
        math.cos(pitch) * math.cos(heading),
        math.sin(pitch),
    ]
    sight = np.subtract(target, truth.position)
    return math.degrees(math.atan2(np.linalg.norm(np.cross(axis, sight)), np.dot(axis, sight)))


def aim_errors(seen):
    return np.array([aim_error_deg(truth, place) for truth, place, _ in seen])


def offsets(seen):
    """(n, 3) of the drone from the subject."""
    return np.array([truth.position - place for truth, place, _ in seen])
