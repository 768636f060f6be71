"""Seeded flights in virtual time, which mix missions, commands, wind and faults."""

import math
import random
from collections import Counter
from typing import NamedTuple

from agent.flight.signals import RefusedError
from agent.sim import faults
from agent.store.flight_log import LogWriter
from planners import load_vehicle
from planners.core.vehicle import Limits
from tests.campaign.judge import finished, judge, read_log
from tests.rig import Rig

_X500 = load_vehicle("x500")
VEHICLES = (
    _X500,
    _X500.model_copy(update={"limits": _X500.limits.model_copy(update={"reserve": 0.0})}),
    _X500.model_copy(update={"drag": 0.6, "gimbal": None}).tightened(Limits(tilt_deg=30)),
)
_RUNNING = ("taking_off", "approaching", "flying", "stopping")


class Verdict(NamedTuple):
    offences: list[str]
    tally: Counter


def fly(seed, folder):
    chance = random.Random(seed)
    disturbed = seed % 4 > 0
    breeze, bearing = chance.choice([0, 0, 2, 4]), chance.uniform(0, math.tau)
    rig = Rig(
        chance.choice(VEHICLES),
        rules={"geofence": chance.choice([None, {"ceiling": 20.0}])},
        autopilot="ardupilot" if seed % 5 == 4 else "px4",
        wind=(breeze * math.cos(bearing), breeze * math.sin(bearing), 0.0),
        seed=seed,
    )
    tally = Counter(flights=1, undisturbed=int(not disturbed))
    while not _started(rig, _mission(chance)):
        tally["missions refused"] += 1
    job = rig.service.hangar.job
    tally[f"kind {job.plan.kind}"] = 1
    for _ in range(chance.randint(1, 8) if disturbed else 0):
        rig.run(chance.choice([0.02, 0.3, chance.uniform(1, 6), chance.uniform(5, 14)]))
        _disturb(rig, chance, job)
    rig.broker_up = True
    for _ in range(300):
        rig.run(1.0)
        if rig.state not in _RUNNING:
            break

    offences = [f"it never settled: {rig.state} ({rig.reason})"] * (rig.state in _RUNNING)
    for number, entries in enumerate(rig.archive.flights):
        path = folder / f"{seed}-{number}.mcap"
        writer = LogWriter(path)
        writer.write(entries)
        writer.close()
        log = read_log(path)
        found = judge(log) + ["undisturbed, yet unfinished"] * (not disturbed and not finished(log))
        offences += [f"{path.name}: {offence}" for offence in found]
        tally.update(logs=1, setpoints=len(log["setpoint"]), finished=int(finished(log)))
        tally.update(f"cause {event['cause']}" for event in log["event"] if "cause" in event)
        if not found:
            path.unlink()
    tally["crashed"] = int(rig.truth.crashed)
    if rig.truth.crashed:
        print(f"seed {seed} hit the ground, after {', '.join(rig.causes())}")
    return Verdict([f"seed {seed}: {offence}" for offence in offences], tally)


def _started(rig, mission):
    try:
        rig.upload(mission)
    except RefusedError as refusal:
        if refusal.code == "bad_mission":
            raise
        return False
    return rig.ask("start")["ok"]


def _mission(chance):
    def point(reach=22, lowest=3, highest=12):
        return [
            chance.uniform(-reach, reach),
            chance.uniform(-reach, reach),
            chance.uniform(lowest, highest),
        ]

    points = [point(8, 2, 6)] + [point() for _ in range(chance.randint(1, 3))]
    mission = {
        "version": 1,
        "id": "campaign",
        "on_link_loss": chance.choice(["stop", "continue", "return"]),
        "on_finish": chance.choice(["hold", "return", "land"]),
    }
    if chance.random() < 0.5:
        corners = [[east * 24, north * 24] for east, north in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
        keep_out = [{"center": point(), "radius": chance.uniform(1, 5)}]
        mission["geofence"] = {
            "polygon": corners,
            "floor": 1.9,
            "ceiling": 13,
            "keep_out": keep_out,
        }
    if chance.random() < 0.35:
        waypoints = [{"position": each, "radius": chance.choice([0, 4])} for each in points]
        return mission | {"kind": "route", "speed": chance.uniform(4, 12), "waypoints": waypoints}
    pace = chance.uniform(1.5, 6)
    keyframes = [
        {"t": pace * index, "position": each, "look_at": point(40, 0, 3)}
        for index, each in enumerate(points)
    ]
    return mission | {"kind": chance.choice(["shot", "shot", "sketch"]), "keyframes": keyframes}


def _disturb(rig, chance, job):
    def lasting(kind, **fields):
        return lambda: rig.sim.inject(kind(duration=chance.uniform(0.3, 6), **fields))

    def replay():
        old = chance.choice(rig.published("state")[:-1])["token"]
        command = chance.choice([{"command": "start"}, {"command": "resume"}])
        assert not rig.send({"id": f"late {rig.now}", "token": old, **command})["ok"]

    def nudge():
        for _ in range(chance.randint(1, 12)):
            rig.ask("nudge", right=chance.choice([-1, 1, 1]), up=chance.uniform(-1, 1))
            rig.run(0.2)

    def kill():
        rig.run(chance.uniform(1.5, 4), frozen=True)
        rig.restart()
        rig.service.load(job, rig.now, "restored")

    def lose_broker():
        rig.broker_up = False
        rig.run(chance.uniform(2, 8))
        rig.broker_up = True

    jump = tuple(chance.uniform(-1, 1) * chance.choice([0.5, 6]) for _ in range(3))
    mode = chance.choice(["position", "hold", "land", "return"])
    choices = {
        lambda: rig.ask("speed", scale=chance.choice([-1, 2, 1, chance.uniform(0.3, 2)])): 10,
        lambda: rig.ask("stop"): 5,
        lambda: rig.ask("resume"): 6,
        lambda: rig.ask(chance.choice(["abort", "return", "land"])): 2,
        lambda: rig.ask("start", **chance.choice([{}, {"from": "saved"}, {"from": 0.5}])): 6,
        lambda: rig.send({"command": "heartbeat"}): 1,
        lambda: rig.run(chance.choice([0.14, 0.3, 0.7, 3]), frozen=True): 2,
        lambda: rig.sim.inject(faults.Pilot(mode=mode)): 1,
        lambda: rig.sim.inject(faults.EstimatorJump(shift=jump)): 1,
        lambda: rig.sim.inject(faults.BatteryDrop(percent=chance.uniform(10, 25))): 1,
        lambda: setattr(rig.service.machine.guards, "shutting_down", True): 0.5,
        lasting(faults.LinkLoss): 1,
        lasting(faults.StalePosition, frozen=chance.random() < 0.5): 1,
        lasting(faults.InvalidPosition): 1,
        lasting(faults.Gusts, wind=(chance.uniform(-25, 25), 10.0, 0.0)): 2,
        lasting(faults.ThrustLoss, fraction=0.3): 0.5,
        lasting(faults.RefuseOffboard): 0.5,
        lasting(faults.RefuseArming): 0.5,
        nudge: 3,
        replay: 1,
        kill: 1,
        lose_broker: 1.5,
    }
    chance.choices(list(choices), list(choices.values()))[0]()
