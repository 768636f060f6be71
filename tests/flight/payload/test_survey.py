"""An imported survey, with each photo in its place whatever happens on the way."""

import base64
import math
from pathlib import Path

import pytest

from agent.sim import faults
from agent.storage.flight_log import LogWriter
from agent.storage.photos import read_photos
from testbed.rig import Rig

SURVEY = Path(__file__).parents[3] / "examples" / "survey.plan"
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
    second = Rig(home=(47.3976, 8.5458, 489.4), seed=3, resume_points=first.storage.resume_points)
    _start(second, **{"from": "saved"})
    second.until(lambda: second.events("finished"))
    second.run(0.2)
    numbers = [photo["number"] for rig in (first, second) for photo in rig.events("photo")]
    assert (numbers, first.truth.photos + second.truth.photos) == (list(range(1, 13)), 12)


def _fly_out(rig, each_step=lambda: None):
    """The truth at each photo. The last one may be ordered again during the Hold."""
    shots, flown_until = [], rig.now
    while rig.now < flown_until + 2:
        assert rig.now < 150
        flown_until = flown_until if rig.state == "holding" else rig.now
        each_step()
        rig.step()
        shots += [rig.truth] * (rig.truth.photos - len(shots))
    return shots


def test_a_survey_over_a_link_that_loses_a_fifth_has_every_photo_aimed_and_placed():
    rig = Rig()
    rig.sim.inject(faults.PoorLink(loss=0.2, duplicates=0.1))
    _start(rig)
    shots = _fly_out(rig)
    assert (rig.truth.photos, rig.causes()) == (12, [])
    for shot, photo, place in zip(shots, rig.events("photo"), PLACES, strict=True):
        assert math.dist(shot.position, place) < 3.3
        assert math.dist(shot.position, photo["position"]) < 0.5
        assert shot.gimbal_pitch_deg == pytest.approx(-90, abs=0.5)


def test_a_lost_photo_is_not_taken_far_from_its_place_and_shifts_no_other(tmp_path):
    rig = Rig(autopilot="ardupilot", parameters={"CAM1_TYPE": 1})
    deliver = rig.sim.receive

    def lose_the_second_photo(name, fields):
        east, north, _ = rig.truth.position
        if not (fields.get("command") == 2000 and east < 5 and 8 < north < 13.5):
            deliver(name, fields)

    def press_the_shutter_by_hand():
        if rig.truth.photos == 5 and rig.truth.position[1] < 15:
            deliver("COMMAND_LONG", {"command": 2000, "param3": 1})

    rig.sim.receive = lose_the_second_photo
    _start(rig)
    shots = _fly_out(rig, press_the_shutter_by_hand)
    assert rig.causes() == ["photo_missed", "photo_extra"]
    assert [photo["number"] for photo in rig.events("photo")] == [1, 3, 4, 5, 6, *range(6, 13)]
    log = rig.storage.flights[-1]
    # As when the daemon dies before the answer to its last order.
    log.remove([entry for entry in log if entry.content.get("event") == "photo"][-1])
    writer = LogWriter(tmp_path / "flight.mcap")
    writer.write([entry for entry in log if entry.channel in ("flight", "order", "event")])
    writer.close()
    roll = read_photos([writer.path])
    assert roll.images == list(range(12))
    assert ["photo 2 was not" in roll.warnings[0], "photo 12 has no" in roll.warnings[1]] == [1, 1]
    for number, (shot, place) in enumerate(zip(shots, roll.places(), strict=True)):
        assert math.dist(shot.position, place) < (2 if number == 5 else 0.5)
