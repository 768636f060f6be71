"""A subject that wanders over the field, and the phone that reports it."""

import math

import numpy as np


class Wanderer:
    """`place` counts from where the drone first stood."""

    def __init__(self, crew, chance):
        self._crew, self._chance = crew, chance
        self._period, self._noise = 1 / chance.choice([1, 5, 5, 20]), chance.choice([0.0, 0.3, 1.0])
        self._rates = np.array([chance.uniform(0.04, 0.2) for _ in range(2)])
        self._phases = np.array([chance.uniform(0, math.tau) for _ in range(2)])
        self.silent_until, self.shift, self._due = 0.0, np.zeros(3), 0.0
        crew.record.subject, crew.rig.before_tick = self.place, self._report

    def place(self, time):
        return np.append(25 * np.sin(self._rates * time + self._phases), 0.0)

    def _report(self):
        rig, takeoff = self._crew.rig, self._crew.takeoff
        if rig.now < max(self._due, self.silent_until) or not rig.broker_up:
            return
        self._due = rig.now + self._period - 1e-6
        noise = [self._chance.gauss(0, self._noise) for _ in range(3)]
        position = self.place(rig.now - 0.2) - (takeoff or 0.0) + self.shift + noise
        report = {"command": "subject", "position": position.tolist(), "age": 0.2}
        rig.send(report | {"token": rig.token})
