import math

import pytest

from agent.sim.simulator import WARM_UP_TIME, Simulator
from planners.vehicle.description import load_vehicle

TICK = 0.02


class Bench:
    """A simulator, and a client of it that keeps the latest of each message."""

    def __init__(self, vehicle="x500", autopilot="px4", warm=True, **options):
        vehicle = load_vehicle(vehicle) if isinstance(vehicle, str) else vehicle
        self.simulator = Simulator(vehicle, autopilot=autopilot, **options)
        self.is_px4 = autopilot == "px4"
        self.latest = {}
        self.inject = self.simulator.inject
        if warm:
            self.run(WARM_UP_TIME + 1.1)

    @property
    def truth(self):
        return self.simulator.truth

    def run(self, seconds, each_tick=None):
        sent = []
        for tick in range(round(seconds / TICK)):
            if each_tick:
                each_tick(tick * TICK)
            sent += self.simulator.step(TICK)
        self.latest |= {message.name: message.fields for message in sent if message.component == 1}
        return sent

    def until(self, condition, timeout=90):
        """The seconds that it takes."""
        start = self.simulator.time
        while not condition(self.truth):
            assert self.simulator.time - start < timeout, self.truth
            self.run(TICK)
        return self.simulator.time - start

    def send(self, name, **fields):
        self.simulator.receive(name, {"target_system": 1, "target_component": 1} | fields)

    def command(self, command, *params, component=1):
        """The result in each acknowledgement."""
        fields = {f"param{index}": value for index, value in enumerate(params, 1)}
        self.send("COMMAND_LONG", command=command, target_component=component, **fields)
        return [each.fields["result"] for each in self.run(TICK) if each.name == "COMMAND_ACK"]

    def setpoint(self, position, velocity=(0, 0, 0), acceleration=(0, 0, 0), mask=0, **more):
        """East, north, up."""
        values = [*self.simulator.to_local(position)]
        for east, north, up in (velocity, acceleration):
            values += [north, east, -up]
        fields = dict(
            zip(["x", "y", "z", "vx", "vy", "vz", "afx", "afy", "afz"], values, strict=True)
        )
        self.send(
            "SET_POSITION_TARGET_LOCAL_NED", coordinate_frame=1, type_mask=mask, **fields, **more
        )

    def request_offboard(self):
        return self.command(176, 1, 6 if self.is_px4 else 4, 0)

    def take_off(self, height=10):
        if not self.is_px4:
            self.request_offboard()
        assert self.command(400, 1) == [0]
        base = self.latest["HOME_POSITION"]["altitude"] / 1000 if self.is_px4 else 0
        assert self.command(22, *[math.nan] * 6, base + height) == [0]
        self.until(lambda truth: abs(truth.position[2] - height) < 0.1)
        self.run(2)
        return self

    def hover_offboard(self, height=10):
        self.take_off(height).setpoint((0, 0, height))
        self.request_offboard()
        self.stay(3, (0, 0, height))
        return self

    def stay(self, seconds, position=(0, 0, 10), **more):
        return self.run(seconds, lambda _: self.setpoint(position, **more))


@pytest.fixture
def bench():
    return Bench
