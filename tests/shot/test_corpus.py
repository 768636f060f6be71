"""Shots that people designed in Horus, judged by the oracle."""

import numpy as np
import pytest

from planners import load_mission, load_vehicle, plan
from planners.pipeline.steps import prepare
from planners.retiming import uniform_stretch
from planners.shot.planner import design
from testbed.oracle import assert_flyable, keyframe_errors, observe

pytestmark = pytest.mark.corpus


@pytest.fixture(scope="module")
def iris(reference):
    return load_vehicle(reference / "vehicles/iris.toml")


@pytest.fixture(scope="module", params=[1.0, 0.5], ids=["as designed", "halved"])
def scale(request):
    return request.param


@pytest.fixture(scope="module")
def shots(reference, scale):
    files = [
        *sorted(reference.glob("corpus/shots/*.json")),
        reference / "missions/rushed-reveal.json",
    ]
    assert len(files) == 55
    return [
        shot.model_copy(update={"duration": scale * (shot.keyframes[-1].t - shot.keyframes[0].t)})
        for shot in map(load_mission, files)
    ]


def test_every_shot_is_flyable_and_meets_its_keyframes(shots, iris):
    for shot in shots:
        print(shot.id)
        flight = plan(shot, iris)
        assert_flyable(flight, count=8000)
        misses, aims = keyframe_errors(flight, shot)
        assert misses.max() < 0.02
        assert aims.max() < 1
        lowest = min(frame.position[2] for frame in shot.keyframes)
        assert flight.summary()["lowest_point"] > lowest - 0.01


def test_retiming_adds_a_fraction_of_what_a_uniform_stretch_adds(shots, scale, iris):
    shares = []
    for shot in shots:
        context = prepare(shot, iris)
        stretch = uniform_stretch(design(shot, context).trajectory, context.envelope)
        slowdown = plan(shot, iris).duration / shot.duration
        if stretch == 1:
            assert slowdown == pytest.approx(1, abs=1e-12)
        else:
            shares.append((slowdown - 1) / (stretch - 1))
    assert max(shares) < 1
    assert np.median(shares) <= {1.0: 0.15, 0.5: 0.35}[scale]


def test_the_straight_line_cruises_at_the_speed_limit(reference, iris):
    flight = plan(load_mission(reference / "missions/straight-line.json"), iris)
    middle = np.linspace(0.3, 0.7, 500) * flight.duration
    assert observe(flight, middle)["velocity"][:, 0] == pytest.approx(10, abs=0.03)
