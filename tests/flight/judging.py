"""Judges for flights that change their course."""

import json

import numpy as np
from pydantic_core import to_json

from testbed.oracle_shapes import distance_to
from tests.campaign.judge import stream_offences


def broken_limits(rig):
    """By the setpoints of all flights, as one stream, within the limits of the first."""
    entries = [entry for flight in rig.storage.flights for entry in flight]
    flight = json.loads(to_json(next(e.content for e in entries if e.channel == "flight")))
    setpoints = [e.content | {"at": e.time} for e in entries if e.channel == "setpoint"]
    return stream_offences(setpoints, flight)


def track_of(rig, mode=None):
    return np.array([each.position for each in rig.track if mode in (None, each.mode)])


def speeds_of(truths):
    return np.linalg.norm([truth.velocity for truth in truths], axis=1)


def nearest(rig, obstacles):
    """The least true distance so far."""
    return min(distance_to(each, track_of(rig)).min() for each in obstacles)
