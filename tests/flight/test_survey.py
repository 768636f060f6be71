"""An imported survey, with each photo in its place whatever happens on the way."""

import base64
import math
from pathlib import Path

import pytest

from agent.sim import faults
from tests.rig import Rig

SURVEY = Path(__file__).parents[2] / "examples" / "survey.plan"
FILE = {"name": SURVEY.name, "base64": base64.b64encode(SURVEY.read_bytes()).decode()}
# Read off the file: three lines 12 m apart, 30 m long, with a photo every 10 m.
NORTHWARDS = [0, 10, 20, 30]
PLACES = [
    (12 * line, north, 12)
    for line in range(3)
    for north in (NORTHWARDS[::-1] if line % 2 else NORTHWARDS)
]


def _start(rig, **start):
    rig.upload(None, file=FILE)
    rig.do("start", **start)


def _fly_to(rig, photos):
    rig.until(lambda: rig.truth.photos >= photos)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_photos_keep_their_places_under_scaling_stops_and_reversal(autopilot):
    rig = Rig(autopilot=autopilot)
    _start(rig)
    for photos, scale in ((2, 2), (5, 0.5), (6, -1)):
        _fly_to(rig, photos)
        rig.do("speed", scale=scale)
    rig.run(8)
    rig.do("stop")
    rig.until("stopped")
    rig.do("speed", scale=1)
    rig.until(lambda: rig.events("finished"))
    rig.run(0.2)
    photos = rig.events("photo")
    assert (rig.truth.photos, [photo["number"] for photo in photos]) == (12, list(range(1, 13)))
    for photo, place in zip(photos, PLACES, strict=True):
        assert math.dist(photo["position"], place) < 0.5
        assert photo["gimbal_pitch_deg"] == pytest.approx(-90, abs=0.5)
    assert (photos[-1]["lat"], photos[-1]["lon"]) == pytest.approx(
        (47.3980118, 8.5459129), abs=5e-6
    )


def test_a_battery_swap_neither_loses_nor_repeats_a_photo():
    first = Rig()
    _start(first)
    _fly_to(first, 6)
    first.sim.inject(faults.BatteryDrop(percent=15.0))
    first.until("ready")
    second = Rig(home=(47.3976, 8.5458, 489.4), seed=3, bookmarks=first.archive.bookmarks)
    _start(second, **{"from": "saved"})
    second.until(lambda: second.events("finished"))
    second.run(0.2)
    numbers = [photo["number"] for rig in (first, second) for photo in rig.events("photo")]
    assert (numbers, first.truth.photos + second.truth.photos) == (list(range(1, 13)), 12)
