"""Pairs pictures with triggers by their times, though the camera's clock is off by any amount.

Every offset that brings some picture on to some trigger is tried. Those that pair the most count,
and a pair is made only if they all agree on it. Evenly spaced photos of which the first or the
last is missing fit two offsets equally, and so stay unpaired.
"""

from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats

_LAG = 0.25  # s by which the shutter's delay may differ from photo to photo
_STEP = 0.1  # s between the offsets that are tried
_ANCHORS = 5
_LEAST_SHARE = 0.75  # of the pictures or the triggers, whichever are fewer
_GIVEN_WITHIN = 0.6  # s


class Pairing(NamedTuple):
    pairs: dict[int, int]  # by the index of a trigger, that of its picture
    offsets: list[float]  # s by which the camera's clock may be ahead; empty if nothing fits


def pair_by_time(triggers: Floats, pictures: Floats, offset: float | None = None) -> Pairing:
    """Both are in rising order. Times without fractions are taken as cut to whole seconds."""
    resolution = 0.0 if np.any(pictures % 1) else 1.0
    pictures, window = pictures + resolution / 2, resolution / 2 + _LAG
    candidates = _offsets(triggers, pictures, window, offset)
    bounds = np.array([_most_pairs(triggers + each, pictures, window) for each in candidates])
    most = max(_LEAST_SHARE * min(len(triggers), len(pictures)), 1)
    best: list[tuple[float, set[tuple[int, int]]]] = []
    for index in np.argsort(-bounds):
        if bounds[index] < most:
            break
        moved = triggers + candidates[index]
        early = _earliest(moved, pictures, window)
        if len(early) > most:
            most, best = len(early), []
        if len(early) == most:
            last = len(triggers) - 1, len(pictures) - 1
            late = _earliest(-moved[::-1], -pictures[::-1], window)
            agreed = early & {(last[0] - trigger, last[1] - shot) for trigger, shot in late}
            best.append((float(candidates[index]), agreed))
    pairs = set.intersection(*(each for _, each in best)) if best else set()
    return Pairing(dict(sorted(pairs)), _distinct([each for each, _ in best]))


def _offsets(triggers: Floats, pictures: Floats, window: float, given: float | None) -> Floats:
    if given is not None:
        return np.asarray(given + np.arange(-_GIVEN_WITHIN, _GIVEN_WITHIN + _STEP / 2, _STEP))
    if len(triggers) < len(pictures):
        differences = pictures[:, None] - _spread(triggers)
    else:
        differences = _spread(pictures)[:, None] - triggers
    steps = np.unique(np.round(differences / _STEP))
    reach = np.arange(-round(window / _STEP), round(window / _STEP) + 1)
    return np.asarray(_STEP * np.unique(steps[:, None] + reach))


def _spread(times: Floats) -> Floats:
    return np.take(times, np.linspace(0, len(times) - 1, _ANCHORS).round().astype(np.int64))


def _most_pairs(triggers: Floats, pictures: Floats, window: float) -> int:
    """A quick upper bound."""
    first = pictures.searchsorted(triggers - window)
    after = pictures.searchsorted(triggers + window, side="right")
    return int(min(np.count_nonzero(after > first), after[-1] - first[0]))


def _earliest(triggers: Floats, pictures: Floats, window: float) -> set[tuple[int, int]]:
    """The most pairs that keep their order, each as early as it can be."""
    pairs, shots, shot = set(), pictures.tolist(), 0
    for trigger, time in enumerate(triggers.tolist()):
        while shot < len(shots) and shots[shot] < time - window:
            shot += 1
        if shot < len(shots) and shots[shot] <= time + window:
            pairs.add((trigger, shot))
            shot += 1
    return pairs


def _distinct(offsets: list[float]) -> list[float]:
    """The middle of each run of them."""
    ordered = np.sort(offsets)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1.5 * _STEP) + 1)
    return [round(float(run.mean()), 1) for run in runs if len(run)]
