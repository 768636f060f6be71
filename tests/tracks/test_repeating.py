"""`skyrail convert` on a flown path, judged by the plan that it leads to."""

import json
import math
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree
from typer.testing import CliRunner

from agent.cli.failure import CommandError
from agent.cli.main import app
from agent.storage.flight_log import LogWriter
from agent.tracks.reading import read_recording
from planners import load_vehicle, parse_mission, plan
from testbed.rig import Rig, line
from testbed.subjects import Phone
from tests.flight.course.test_subject import follow
from tests.flight.judging import broken_limits, nearest
from tests.tracks.recordings import HOME, WAITING, WRITERS, by_hand, write_gpx


def converted(path, *options):
    result = CliRunner().invoke(
        app, ["convert", str(path), *map(str, options)], catch_exceptions=False
    )
    return json.loads(result.stdout)


def planned(mission, takeoff=HOME):
    flight = plan(parse_mission(mission), load_vehicle("x500"), takeoff=takeoff)
    return flight, flight.sample(np.arange(0, flight.duration, 0.005))


def apart(points, track):
    """The furthest that any of `points` is from the line through `track`."""
    steps = np.linspace(0, len(track) - 1, 60 * len(track) if len(track) < 9000 else len(track))
    dense = np.column_stack([np.interp(steps, np.arange(len(track)), axis) for axis in track.T])
    return KDTree(dense).query(points)[0].max()


def typical_jerk(at):
    return np.sqrt(np.mean(np.sum(np.diff(at.acceleration, axis=0) ** 2, axis=1))) / 0.005


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(WRITERS)))
def test_it_repeats_the_path_and_the_aim_without_the_waiting_and_the_wobble(tmp_path, kind, seed):
    flown, calm = by_hand(seed), by_hand(wobble=0)
    WRITERS[kind](path := tmp_path / "any name", flown)
    flight, at = planned(converted(path))
    airborne = flown[flown[:, 3] > 1.7, 1:4]
    assert max(apart(at.position, flown[:, 1:4]), apart(airborne, at.position)) < 0.5
    assert 30 < flight.duration < 90 - WAITING + 8
    assert at.acceleration.std() < 0.4 * (100 * np.diff(airborne, 2, axis=0)).std()
    assert apart(at.position, calm[:, 1:4]) < 0.4
    assert typical_jerk(at) < 1
    if kind != "gpx":
        aims = np.column_stack([np.unwrap(at.heading_deg, period=360), at.gimbal_pitch_deg])
        assert apart(np.hstack([at.position, aims / 10]), calm[:, 1:] / [1, 1, 1, 10, 10]) < 0.5
        assert np.ptp(aims[:, 0]) == pytest.approx(210, abs=5)


# The autopilot itself is over half a metre off its setpoints in the corner at the higher speed.
@pytest.mark.parametrize(("scale", "allowed"), [(1.0, 0.5), (1.5, 0.8)])
def test_a_flight_in_the_simulator_is_repeated_from_its_log(tmp_path, scale, allowed):
    points = [[2, 3, 5], [25, 12, 9], [10, 30, 6]]
    keyframes = [
        {"t": 9 * n, "position": at, "look_at": [12, 14, 0]} for n, at in enumerate(points)
    ]
    first, second = Rig(), Rig(seed=1)
    first.track = []
    first.fly(line(on_finish="land") | {"keyframes": keyframes})
    first.do("stop")
    first.run(20)
    first.do("resume")
    first.until("ready")
    writer = LogWriter(tmp_path / "1.mcap")
    writer.write(first.storage.flights[-1])
    writer.close()
    second.fly(converted(writer.path), progress=0.0)
    second.do("speed", scale=scale)
    second.track = []
    airborne = 0.02 * sum(truth.position[2] > 1.5 for truth in first.track)
    flight = second.service.queue.mission.plan
    assert flight.duration < airborne - 18
    assert second.until("holding") == pytest.approx(flight.duration / scale, abs=3)
    tracks = [np.array([truth.position for truth in rig.track]) for rig in (second, first)]
    assert apart(flight.sample(np.arange(0, flight.duration, 0.02)).position, tracks[1]) < 0.5
    assert apart(*tracks) < allowed


def test_from_and_to_choose_a_part(tmp_path):
    write_gpx(path := tmp_path / "flight.gpx", flown := by_hand())
    _, at = planned(converted(path, "--from", 36, "--to", 44))
    assert math.dist(at.position[0], flown[360, 1:4]) < 0.5
    assert math.dist(at.position[-1], flown[440, 1:4]) < 0.5


_POINT = '<trkpt lat="47" lon="8"><time>2025-06-01T10:00:0{}Z</time></trkpt>'


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (None, ["--from", 300], "lasts 104.9 s"),
        (None, ["--from", "nan"], "lasts 104.9 s"),
        (None, ["--to", 4], "is never 1.5 m above"),
        (None, ["--from", 15, "--to", 15.2], "hardly moves"),
        ("<gpx><rte/></gpx>", [], "has no GPX track"),
        ('<gpx><trkpt lat="47,1" lon="8"/></gpx>', [], "line 1: a trkpt needs lat and lon"),
        ('<gpx>\n<trkpt lat="47" lon="8"/></gpx>', [], "line 2: a trkpt needs a time"),
        (f"<gpx>{_POINT.format(5)}{_POINT.format(1)}</gpx>", [], "point 2: the time is before"),
        (f"<gpx>{_POINT.format(5)}</gpx>", [], "has no path"),
        ("ULog\x01\x12\x35", [], "is a damaged ULog"),
        (json.dumps(line()), ["--to", 4], "--from and --to are for a flown path"),
    ],
)
def test_a_refusal_says_why(tmp_path, content, options, words):
    path = tmp_path / "file"
    path.write_text(content) if content else write_gpx(path, by_hand())
    with pytest.raises(CommandError, match=words):
        converted(path, *options)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_damaged_log_converts_or_is_refused(tmp_path, kind):
    WRITERS[kind](path := tmp_path / "log", by_hand(rate=2))
    whole, random, outcomes = path.read_bytes(), np.random.default_rng(0), set()
    for attempt in range(12):
        data = bytearray(whole[: random.integers(8, len(whole))] if attempt % 2 else whole)
        for place in random.integers(0, len(data), attempt % 3 * 4):
            data[place] = random.integers(256)
        path.write_bytes(data)
        try:
            outcomes.add(converted(path)["kind"])
        except CommandError:
            outcomes.add("refused")
    assert "shot" in outcomes


def _corpus(name):
    return Path(os.environ["SKYRAIL_REFERENCE"]) / "corpus" / name


@pytest.mark.corpus
@pytest.mark.parametrize("name", ["tracks/drone_flight.gpx", "px4-v1.16.0.tlog"])
def test_a_real_flight_is_repeated_within_half_a_metre(name):
    recording = read_recording(_corpus(name))
    _, at = planned(converted(_corpus(name)), recording.origin)
    flown = recording.positions[:, 1:]
    assert apart(at.position, flown) < 0.5
    assert apart(flown[flown[:, 2] > 2], at.position) < 0.5
    assert typical_jerk(at) < 2


@pytest.mark.corpus
def test_a_real_car_is_followed():
    """It reaches 25 m/s, so the drone falls behind and catches up again."""
    times, *axes = read_recording(_corpus("tracks/car_around_visnjan.gpx")).positions.T
    rig, mast = (
        Rig(settings={"endurance": 3000}, endurance=3000),
        {"base": [-60, -40, 0], "radius": 3, "height": 60},
    )
    rig.track = []
    phone = Phone(
        rig,
        lambda time: np.array(
            [np.interp(time, times, axes[0]) + 10, np.interp(time, times, axes[1]), 0]
        ),
        rate=1,
        noise=1,
        delay=0.3,
    )
    seen = phone.fly(follow([-10, 0, 12], relative=True, obstacles=[mast])).set_off().run(times[-1])
    distances = np.array([math.dist(truth.position, place) for truth, place, _ in seen])
    assert (rig.state, rig.causes(), broken_limits(rig)) == ("flying", [], [])
    assert (distances.min() > 5, distances[-1] < 20, nearest(rig, [mast]) > 0.9) == (True,) * 3
