"""How much faster than real time the simulator flies, with 50 setpoints a second."""

import math
import statistics
import time

from agent.sim.simulator import WARM_UP_TIME, Simulator
from planners.vehicle.description import load_vehicle

TICK, FLIGHT_TIME, RUNS = 0.02, 120, 5


def fly(simulator: Simulator, seconds: float) -> None:
    for _ in range(round(seconds / TICK)):
        angle = simulator.time / 4
        x, y, z = simulator.to_local((10 * math.cos(angle), 10 * math.sin(angle), 10))
        setpoint = {"coordinate_frame": 1, "type_mask": 2552, "x": x, "y": y, "z": z}
        simulator.receive("SET_POSITION_TARGET_LOCAL_NED", setpoint)
        simulator.step(TICK)


def speed(autopilot: str) -> float:
    simulator = Simulator(load_vehicle("x500"), autopilot=autopilot)
    simulator.step(WARM_UP_TIME + 1)
    simulator.receive("COMMAND_LONG", {"command": 400, "param1": 1})
    if autopilot == "ardupilot":
        simulator.receive("COMMAND_LONG", {"command": 176, "param1": 1, "param2": 4})
        simulator.receive("COMMAND_LONG", {"command": 22, "param7": 10})
        simulator.step(10)
    else:
        fly(simulator, TICK)
        simulator.receive("COMMAND_LONG", {"command": 176, "param1": 1, "param2": 6})
    began = time.process_time()
    fly(simulator, FLIGHT_TIME)
    spent = time.process_time() - began
    assert simulator.truth.in_air
    assert simulator.truth.mode == "offboard"
    return FLIGHT_TIME / spent


if __name__ == "__main__":
    for name in ("px4", "ardupilot"):
        print(f"{name}: {statistics.median(speed(name) for _ in range(RUNS)):.0f} times real time")
