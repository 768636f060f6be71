"""Judges what was commanded, from a flight's MCAP log alone. It shares no code with the project."""

import json
from collections import defaultdict

import numpy as np
import shapely
from mcap.reader import make_reader

from testbed.oracle import rates_and_rotors
from testbed.oracle_rotors import hover_of

GRAVITY = 9.81
TOLERANCE = 1.001
# Attitude is differentiated twice over whole ticks, which is less exact than the rest.
ROUGH_TOLERANCE = 1.02
LONGEST_STOP = 15.0  # s
# The modes that each command may ask for without a start, besides Land. A blocked return holds.
PASSED_ON = {"stop": ("hold",), "return": ("return", "hold"), "land": ()}


def read_log(path):
    log = defaultdict(list)
    with path.open("rb") as file:
        messages = make_reader(file).iter_messages(log_time_order=False)
        for index, (_, channel, message) in enumerate(messages):
            stamp = {"index": index, "at": message.log_time / 1e9}
            log[channel.topic].append(json.loads(message.data) | stamp)
    return log


def judge(log):
    """The offences, in words."""
    (flight,) = log["flight"]
    offences = [*_unasked_motion(log), *_outside_fences(log, flight)]
    return offences + stream_offences(log["setpoint"], flight)


def stream_offences(setpoints, flight):
    offences = []
    if len(setpoints) > 4:
        series = {key: np.array([each[key] for each in setpoints]) for key in setpoints[0]}
        cuts = np.flatnonzero(np.diff(series["at"]) > 0.45) + 1
        for run in np.split(np.arange(len(series["at"])), cuts):
            if len(run) > 4:
                offences += broken_limits({k: v[run] for k, v in series.items()}, flight)
    return offences


def finished(log):
    return any(event["event"] == "finished" for event in log["event"])


def broken_limits(run, flight):
    """`run` has arrays of an unbroken stream of setpoints, at the times `at`."""
    vehicle, times = flight["vehicle"], run["at"]
    limits, steps = vehicle["limits"], np.diff(times)
    velocity, acceleration = run["velocity"], run["acceleration"]

    def slope(values):
        return (np.diff(values, axis=0).T / steps).T

    def middle(values):
        return (values[1:] + values[:-1]) / 2

    force = acceleration + vehicle["drag"] * (velocity - flight["wind"]) + [0, 0, GRAVITY]
    rates, rotors = rates_and_rotors(force, np.unwrap(run["yaw"]), times, vehicle)
    down, up = limits["vertical_acceleration"] or (None, None)
    hover, (least, most) = hover_of(vehicle), vehicle["rotor_thrust"]
    slack = np.maximum(1, (steps / 0.02) ** 2)[:, None]
    demands = [
        ("a leap in position", np.abs(slope(run["position"]) - middle(velocity)) / slack, 0.01),
        ("a leap in velocity", np.abs(slope(velocity) - middle(acceleration)) / slack, 0.1),
        ("horizontal_speed", np.hypot(*velocity[:, :2].T), limits["horizontal_speed"]),
        ("climb_speed", velocity[:, 2], limits["climb_speed"]),
        ("descent_speed", -velocity[:, 2], limits["descent_speed"]),
        ("acceleration", np.hypot(*acceleration[:, :2].T), limits["horizontal_acceleration"]),
        ("upward acceleration", acceleration[:, 2], up),
        ("downward acceleration", acceleration[:, 2], down),
        (
            "tilt",
            np.degrees(np.arctan2(np.hypot(*force[:, :2].T), force[:, 2])),
            limits["tilt_deg"],
        ),
        ("yaw_rate", np.degrees(np.abs(slope(np.unwrap(run["yaw"])))), limits["yaw_rate_deg"]),
        ("body_rate", np.abs(rates) / ROUGH_TOLERANCE, limits["body_rate"]),
        ("rotor thrust", (rotors - hover) / ROUGH_TOLERANCE, most - hover),
        ("rotor thrust", (rotors - hover) / ROUGH_TOLERANCE, least - hover),
    ]
    if gimbal := vehicle["gimbal"]:
        turning = np.degrees(np.abs(slope(run["gimbal_pitch"].astype(float))))
        demands.append(("gimbal rate", turning, gimbal["rate_deg"]))
    if gimbal and gimbal.get("yaw_deg"):
        pan, (least, most) = -np.degrees(run["gimbal_pan"].astype(float)), gimbal["yaw_deg"]
        demands.append(("pan rate", np.abs(slope(pan)), gimbal["rate_deg"]))
        demands.append(("pan", np.abs(2 * pan - least - most), most - least + 0.01))
    for name, demand, limit in demands:
        if limit is not None:
            shares = (demand / np.array(limit)).reshape(len(demand), -1).max(axis=1)
            if not shares.max() <= TOLERANCE:
                yield f"{name}: {shares.max():.2%} of the limit at {times[shares.argmax()]:.2f} s"


def _unasked_motion(log):
    records = sorted(
        ((each["index"], channel, each) for channel in log for each in log[channel]),
        key=lambda record: record[0],
    )
    allowed, stop_asked_at, must_rest, passed_on, flies_home = False, None, False, (), False
    for _, channel, record in records:
        if channel == "command" and record["command"] == "nudge":
            continue
        if channel == "command" and record["command"] in PASSED_ON:
            passed_on = (*PASSED_ON[record["command"]], "land")
        if channel == "command" and record["command"] in ("start", "resume", "speed", "goto"):
            allowed |= record["command"] == "start"
            stop_asked_at, must_rest = None, False
        elif record.get("way") == "own":
            stop_asked_at, must_rest, flies_home = None, False, True
        elif channel == "command" or record.get("response") in ("stop", "hold", "return", "land"):
            # On Skyrail's own way home, only a change of state says that it has to stop.
            stop_asked_at = None if flies_home else stop_asked_at or record["at"]
        elif channel == "state":
            if flies_home and record["state"] == "returning":
                continue
            if flies_home and record["state"] != "approaching":
                stop_asked_at = record["at"]
            flies_home = False
            allowed &= record["state"] not in ("pilot", "fault", "ready", "idle")
            must_rest |= record["state"] in ("stopped", "holding", "returning", "landing")
        elif channel == "order" and record["order"] in passed_on:
            continue
        elif channel in ("setpoint", "order") and not allowed:
            yield f"a {channel} without a start at {record['at']:.2f} s"
            return
        elif channel == "setpoint" and any(record["velocity"]):
            overdue = stop_asked_at and record["at"] - stop_asked_at > LONGEST_STOP
            if must_rest or overdue:
                yield f"motion after a stop at {record['at']:.2f} s"
                return


def _outside_fences(log, flight):
    """For fences with local points."""
    if not log["setpoint"]:
        return
    track = np.array([each["position"] for each in log["setpoint"]])
    joined = next((each["index"] for each in log["state"] if each["state"] == "flying"), np.inf)
    on_the_plan = np.array([each["index"] > joined for each in log["setpoint"]])
    for name, points in (("geofence", track - flight["offset"]), ("settings_geofence", track)):
        if (fence := flight[name]) is None:
            continue
        floor_binds = on_the_plan
        if flight["kind"] == "follow":  # each stream of which begins wherever the drone is
            cuts = np.flatnonzero(np.diff([each["at"] for each in log["setpoint"]]) > 0.45) + 1
            above = np.split(points[:, 2] >= (fence["floor"] or 0), cuts)
            floor_binds = np.concatenate([np.maximum.accumulate(each) for each in above])
        for what, depth in fence_depths(fence, points, floor_binds).items():
            if np.max(depth) > 0.02:
                yield f"a setpoint {np.max(depth):.2f} m beyond the {name}'s {what}"


def fence_depths(fence, points, floor_binds):
    """By each part of a fence with local points, the metres that each point is beyond it."""
    spots, heights, depths = shapely.points(points[:, :2]), points[:, 2], {}
    if fence.get("ceiling") is not None:
        depths["ceiling"] = heights - fence["ceiling"]
    if fence.get("floor") is not None:
        depths["floor"] = (fence["floor"] - heights) * floor_binds
    if fence.get("polygon"):
        depths["polygon"] = shapely.Polygon(fence["polygon"]).distance(spots)
    for number, zone in enumerate(fence.get("keep_out", ())):
        depths[f"keep_out[{number}]"] = zone["radius"] - shapely.Point(zone["center"][:2]).distance(
            spots
        )
    return depths
