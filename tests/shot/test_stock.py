import numpy as np
import pytest

from planners import MissionError, dolly, load_vehicle, orbit, plan, reveal, spiral


def flown(shot):
    flight = plan(shot, load_vehicle("x500"))
    assert flight.summary()["slowed"] == []
    return flight.sample(np.linspace(0, flight.duration, 1001))


@pytest.mark.parametrize("clockwise", [False, True])
def test_an_orbit_is_round_and_steady_and_faces_its_subject(clockwise):
    at = flown(orbit([5, 20, 2], 12, 8, bearing_deg=90, clockwise=clockwise))
    offsets = at.position - [5, 20, 2]
    np.testing.assert_allclose(offsets[[0, -1]], [[12, 0, 6]] * 2, atol=1e-3)
    assert np.hypot(*offsets.T[:2]) == pytest.approx(12, abs=0.02)
    speed = np.linalg.norm(at.velocity[100:-100], axis=1)
    assert np.ptp(speed) < 0.003 * speed.mean()
    assert (offsets[100, 1] < 0) == clockwise
    np.testing.assert_allclose(at.camera, -offsets / np.hypot(12, 6), atol=2e-3)


def test_a_spiral_climbs_and_widens_steadily():
    at = flown(spiral([0, 0, 0], 10, 5, end_radius=20, end_height=25, turns=2, duration=80))
    turned = np.unwrap(np.arctan2(at.position[:, 0], -at.position[:, 1])) / (4 * np.pi)
    assert turned[-1] == pytest.approx(1)
    assert at.position[:, 2] == pytest.approx(5 + 20 * turned, abs=0.05)
    assert np.hypot(*at.position.T[:2]) == pytest.approx(10 + 10 * turned, abs=0.05)


def test_a_dolly_runs_straight_at_a_steady_speed():
    at = flown(dolly([0, 0, 5], np.array([40, 0, 5]), [20, 30, 0]))
    np.testing.assert_allclose(at.position[:, 1:] - [0, 5], 0, atol=1e-9)
    assert at.velocity[150:-150, 0] == pytest.approx(40 / 17, rel=1e-3)


def test_a_reveal_rises_and_tilts_up_to_its_subject():
    at = flown(reveal([0, 0, 15]))
    assert at.gimbal_pitch_deg[0] < -60
    assert np.diff(at.gimbal_pitch_deg).min() > -1e-3
    np.testing.assert_allclose(at.position[-1], [0, -20, 15], atol=1e-3)
    np.testing.assert_allclose(at.camera[-1], [0, 1, 0], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "value"), [("radius", 0), ("turns", 1e9), ("height", np.nan), ("subject", [1, 2])]
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(MissionError, match=f"^{name}"):
        orbit(**{"subject": [0, 0, 0], name: value})
