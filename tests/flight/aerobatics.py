"""Aerobatic flights in virtual time, over a link with 20 ms of delay each way."""

import functools
import json
from pathlib import Path

import numpy as np

from planners import load_vehicle
from testbed.rig import Rig

EXAMPLES = Path(__file__).parents[2] / "examples"
RACER = load_vehicle(EXAMPLES / "vehicles" / "racer-rates.toml")


def mission(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text())


@functools.cache
def planned_mission(name):
    return Rig(RACER).plan(mission(name))


def loaded(name, vehicle=RACER, **options):
    rig = Rig(vehicle, link_delay=0.02, **options)
    rig.service.load(
        planned_mission(name) if vehicle is RACER else rig.plan(mission(name)), rig.now, "upload"
    )
    return rig


def launched(name, start=None, **options):
    """A rig at the first tick of rate control."""
    rig = loaded(name, **options)
    rig.do("start", **start or {})
    rig.until(lambda: rig.service.commander.sends_rates)
    return rig


def inverted(**options):
    rig = launched("power-loop", **options)
    rig.until(lambda: rig.truth.tilt_deg > 150)
    return rig


def truths_until(rig, goal):
    """The truth at each tick, until this state or condition."""
    truths = []

    def reached():
        truths.append(rig.truth)
        return goal() if callable(goal) else rig.state == goal

    rig.until(reached, 60)
    return truths


def positions(truths):
    return np.array([truth.position for truth in truths])


def distances(points, track):
    """From each point to the nearest place on the polyline `track`."""
    starts, steps = track[:-1], np.diff(track, axis=0)
    away = np.asarray(points, float)[:, None] - starts
    along = (away * steps).sum(axis=2) / ((steps**2).sum(axis=1) + 1e-12)
    return np.linalg.norm(away - along.clip(0, 1)[..., None] * steps, axis=2).min(axis=1)


def gate_misses(name, truths):
    """How far each gate was missed, each time that it was due."""
    plan, track = planned_mission(name).plan, positions(truths)
    times = np.array([truth.time for truth in truths]) - truths[0].time - 1  # the lead-in
    gates = zip(mission(name)["waypoints"], plan.summary()["waypoint_times"], strict=True)
    return [distances([gate], track[abs(times - due) < 0.3])[0] for gate, due in gates]


def stops(name, every):
    """For a stop every so many seconds: its reply, the truths until `stopped`, and the rig."""
    rig = launched(name)
    rig.run(1.0)
    for _ in np.arange(0, planned_mission(name).plan.duration, every):
        fork = rig.fork()
        yield fork.do("stop"), truths_until(fork, "stopped"), fork
        rig.run(every)
