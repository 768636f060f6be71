"""Seeded flights in virtual time, which mix missions, commands, wind and faults."""

import math
import random
import traceback
from collections import Counter
from typing import NamedTuple

from agent.flight.types.refusal import RefusedError
from agent.storage.flight_log import LogWriter
from planners import load_vehicle
from planners.vehicle.description import Limits
from planners.vehicle.layout import FRAME_NAMES
from testbed.airframes import random_layout, with_frame, with_gimbal
from testbed.rig import Rig
from tests.campaign.crew import Crew
from tests.campaign.judge import finished, judge, read_log
from tests.campaign.subject import Wanderer
from tests.campaign.troubles import disturb
from tests.campaign.truth_judge import Record, judge_truth

_X500 = load_vehicle("x500")
VEHICLES = (
    _X500,
    _X500.model_copy(update={"limits": _X500.limits.model_copy(update={"reserve": 0.0})}),
    _X500.model_copy(update={"drag": 0.6, "gimbal": None}).tightened(Limits(tilt_deg=30)),
)
_PARAMETERS = {
    "px4": [
        {},
        {},
        {"COM_OBL_RC_ACT": 0, "COM_LOW_BAT_ACT": 0},
        {"COM_OBL_RC_ACT": 3, "MPC_XY_CRUISE": 3},
    ],
    "ardupilot": [{}, {"GUID_TIMEOUT": 1, "BATT_FS_LOW_ACT": 2}, {"WPNAV_SPEED": 400}],
}
_RUNNING = ("taking_off", "approaching", "flying", "stopping")


class Verdict(NamedTuple):
    offences: list[str]
    tally: Counter


def flown(seed):
    """The crew once its drone is down, what went wrong on the way, and a count of what happened."""
    chance = random.Random(seed)
    disturbed = seed % 4 > 0
    crew, tally = _launch(seed, chance), Counter(flights=1, undisturbed=int(not disturbed))
    rig, record = crew.rig, crew.record
    tally[f"kind {record.mission['kind']}"] = 1
    tally[f"rotors {len(rig.vehicle.layout):2}"] = 1
    tally.update(f"subject {key}" for key in record.mission.get("subject", ()))
    if disturbed and chance.random() < 0.75:
        rig.until(lambda: rig.state != "taking_off")
    for _ in range(chance.randint(1, 8) if disturbed else 0):
        crew.wait(chance.choice([0.02, 0.3, chance.uniform(1, 6), chance.uniform(5, 14)]))
        for _ in range(chance.choice([1, 1, 2])):
            tally[f"trouble {disturb(crew, chance)}"] += 1
    crew.wait_for_faults_to_end()
    if _is_endless(record.mission):
        began = rig.now
        crew.wait(chance.uniform(5, 40))
        if not disturbed and record.mission["kind"] == "follow":
            record.following.append((began, rig.now))
        crew.subject.silent_until = math.inf
    settles = not disturbed or chance.random() < 0.5
    for _ in range(300 * settles):
        if rig.state not in (*_RUNNING, "returning"):
            break
        rig.run(1.0)

    offences = [f"it never settled: {rig.state} ({rig.reason})"] * (
        settles and rig.state in _RUNNING
    )
    tally[f"last state {rig.state}"] = 1
    crew.bring_down()
    return crew, offences, tally


def fly(seed, folder):
    try:
        crew, offences, tally = flown(seed)
    except AssertionError:  # one flight must not end a campaign
        return Verdict([f"seed {seed}: {traceback.format_exc(limit=-2)}"], Counter(flights=1))
    rig, disturbed = crew.rig, not tally["undisturbed"]
    offences += judge_truth(crew.record)
    for number, entries in enumerate(rig.storage.flights):
        path = folder / f"{seed}-{number}.mcap"
        writer = LogWriter(path)
        writer.write(entries)
        writer.close()
        log = read_log(path)
        ended = finished(log) or (
            _is_endless(crew.record.mission) and "subject_lost" in rig.causes()
        )
        cut_short = not (disturbed or ended or "battery_low" in rig.causes())
        found = judge(log) + ["undisturbed, yet unfinished"] * cut_short
        offences += [f"{path.name}: {offence}" for offence in found]
        tally.update(logs=1, setpoints=len(log["setpoint"]), finished=int(finished(log)))
        tally.update(f"cause {event['cause']}" for event in log["event"] if "cause" in event)
        tally.update(f"return {event['way']}" for event in log["event"] if "way" in event)
        tally.update(
            f"command {each['command']}"
            for each in log["command"]
            if each["command"] == "goto" or each.get("now")
        )
        if not offences:
            path.unlink()
    return Verdict([f"seed {seed}: {offence}" for offence in offences], tally)


def with_any_rotors(vehicle, seed):
    """One in three has a named frame, and one in six a random layout. Some gimbals pan."""
    chance = random.Random(f"rotors {seed}")
    if vehicle.gimbal and seed % 7 in (3, 5):
        pans = random.Random(f"gimbal {seed}")
        vehicle = with_gimbal(vehicle, yaw_deg=(-pans.uniform(0, 180), pans.uniform(0, 180)))
    if (draw := chance.random()) < 1 / 3:
        return with_frame(vehicle, chance.choice(FRAME_NAMES))
    return random_layout(vehicle, seed) if draw < 1 / 2 else vehicle


def _is_endless(mission):
    return mission["kind"] == "follow" or "pace" in mission.get("subject", ())


def _launch(seed, chance):
    breeze, bearing = chance.choice([0, 0, 2, 4]), chance.uniform(0, math.tau)
    site_fence = chance.choice([None, {"ceiling": 20.0}])
    autopilot = "ardupilot" if seed % 3 == 2 else "px4"
    # On a short battery the way home decides when the flight ends.
    battery = {"endurance": 500, "battery": chance.uniform(38, 48)} if seed % 5 == 0 else {}
    rig = Rig(
        with_any_rotors(chance.choice(VEHICLES), seed),
        settings={"geofence": site_fence},
        autopilot=autopilot,
        parameters=chance.choice(_PARAMETERS[autopilot]),
        wind=(breeze * math.cos(bearing), breeze * math.sin(bearing), 0.0),
        seed=seed,
        **battery,
    )
    subjects = random.Random(f"subject {seed}")
    while True:
        crew = Crew(rig, Record(_with_subject(_mission(chance), subjects), site_fence))
        rig.before_tick = None
        if crew.record.mission["kind"] == "follow" or "subject" in crew.record.mission:
            crew.subject = Wanderer(crew, subjects)
        try:
            rig.upload(crew.record.mission)
        except RefusedError as refusal:
            if refusal.code == "bad_mission":
                raise
        else:
            if crew.ask("start")["ok"]:
                return crew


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
    if chance.random() < 0.7:
        reach = max(abs(value) for each in points for value in each[:2]) + chance.uniform(0.5, 3)
        corners = [
            [east * reach, north * reach] for east, north in ((1, 1), (-1, 1), (-1, -1), (1, -1))
        ]
        keep_out = [{"center": point()[:2], "radius": chance.uniform(1, 5)}]
        mission["geofence"] = {
            "polygon": corners,
            "floor": 1.9,
            "ceiling": 13,
            "keep_out": keep_out,
        }
    if chance.random() < 0.4:
        spheres = [{"center": point(), "radius": chance.uniform(1, 4)} for _ in range(4)]
        mission |= {"obstacles": spheres, "clearance": 1.5}
    if chance.random() < 0.35:
        waypoints = [{"position": each, "radius": chance.choice([0, 4])} for each in points]
        return mission | {"kind": "route", "speed": chance.uniform(4, 12), "waypoints": waypoints}
    pace = chance.uniform(1.5, 6)
    keyframes = [
        {"t": pace * index, "position": each, "look_at": point(40, 0, 3)}
        for index, each in enumerate(points)
    ]
    return mission | {"kind": chance.choice(["shot", "shot", "sketch"]), "keyframes": keyframes}


def _with_subject(mission, chance):
    """One in three."""
    if chance.random() < 0.15:
        offset = [chance.uniform(6, 10), chance.uniform(-8, 8), chance.uniform(2, 9)]
        shared = {
            key: mission[key] for key in mission if key not in ("keyframes", "waypoints", "speed")
        }
        return shared | {
            "kind": "follow",
            "offset": offset,
            "relative": chance.random() < 0.5,
            "keep_away": 5,
        }
    if mission["kind"] != "sketch" and chance.random() < 0.3:
        return mission | {"subject": chance.choice([{"aim": True}, {"aim": True, "pace": True}])}
    return mission
