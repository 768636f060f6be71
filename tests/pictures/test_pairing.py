"""Pictures against triggers, where the truth is known: a pair may be missing, but never wrong."""

import numpy as np
import pytest

from agent.pictures.pairing import pair_by_time


def stamped(triggers, random, *, whole):
    times = triggers + 3601.37 + random.uniform(0, 0.15, len(triggers))
    return np.floor(times) if whole else times.round(2)


@pytest.mark.parametrize("seed", range(40))
def test_no_pair_is_wrong_and_few_are_left_open(seed):
    random = np.random.default_rng(seed)
    gaps = np.where(np.arange(55) % 11, random.uniform(0.8, 4), random.uniform(5, 9, 55))
    triggers = 1.8e9 + gaps.cumsum()
    kept = np.sort(random.permutation(55)[random.integers(4) :])
    others = triggers[-1] + 600 + 7 * np.arange(seed % 3 * 10)
    pictures = stamped(np.append(triggers[kept], others), random, whole=seed % 2)
    pairs = pair_by_time(triggers, pictures).pairs
    assert all(kept[picture] == trigger for trigger, picture in pairs.items())
    assert len(pairs) >= (0.7 if seed % 2 and gaps[1] < 1.6 else 1) * len(kept)


def test_an_even_series_without_its_first_picture_needs_the_cameras_clock():
    triggers = 1.8e9 + 3.0 * np.arange(20)
    pictures = stamped(triggers[1:], np.random.default_rng(0), whole=True)
    found = pair_by_time(triggers, pictures)
    assert (found.pairs, found.offsets) == ({}, pytest.approx([3601.4, 3604.4], abs=0.5))
    assert pair_by_time(triggers, pictures, 3601).pairs == {n + 1: n for n in range(19)}


def test_another_flights_pictures_do_not_fit():
    random = np.random.default_rng(0)
    triggers, pictures = random.uniform(2, 9, (2, 40)).cumsum(axis=1)
    assert pair_by_time(triggers, pictures) == ({}, [])
