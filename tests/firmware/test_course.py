"""`goto`, `follow` and Skyrail's own way home."""

import math
import time

import numpy as np

from planners.world.geo import Origin, to_geographic
from testbed.oracle_shapes import distance_to
from testbed.subjects import winding_road
from tests.firmware.firmwares import on_both
from tests.firmware.flight import route
from tests.firmware.truth import turn_deg


def _point(flight, east, north, up):
    lat, lon = to_geographic(Origin(lat=flight.site.lat, lon=flight.site.lon), east, north)
    return {"lat": lat, "lon": lon, "alt": up}


@on_both
def test_goto_turns_at_speed_round_a_tower_and_resume_goes_back(allowed_error, flight):
    tower = {"base": [28, 20, 0], "radius": 3, "height": 60}
    flight.start(route(5, [0, 0, 6], [70, 0, 6], obstacles=[tower], clearance=3))
    flight.until(lambda: flight.position[0] > 20)
    flight.mark()
    goal, target = (30, 45, 9), (0, 45, 0)
    flight.phone.do("goto", position=_point(flight, *goal), look_at=_point(flight, *target))
    flight.until("stopped")
    time.sleep(2)
    track = flight.track()
    slowest = track.speed[track.north < 38].min()
    miss, nearest = math.dist(flight.position, goal), distance_to(tower, track.position).min()
    aim = turn_deg(track.heading_deg[-1] - 270)
    print(f"Slowest {slowest:.1f} m/s, {nearest:.1f} m from it, {miss:.2f} m and {aim:.1f}° off")
    assert (slowest > 1, nearest > 3 - allowed_error, miss <= allowed_error, aim < 5) == (True,) * 4
    flight.phone.do("resume")
    flight.finish()
    assert distance_to(tower, flight.track().position).min() > 3 - allowed_error


@on_both
def test_goto_takes_over_from_the_autopilots_return(allowed_error, flight):
    flight.land()
    flight.fly(route(8, [0, 0, 6], [90, 0, 6]))
    flight.phone.do("return")
    flight.until(lambda: flight.position[0] < 75, 90)
    flight.mark()
    goal = (30, 25, 14)
    flight.phone.do("goto", position=_point(flight, *goal))
    flight.until("stopped")
    time.sleep(2)
    track, miss = flight.track(), math.dist(flight.position, goal)
    slowest = track.speed[track.time < track.time[0] + 5].min()
    print(
        f"From {track.speed[0]:.1f} m/s, slowest {slowest:.1f}, {miss:.2f} m off; {flight.causes()}"
    )
    assert (slowest > 1, miss <= allowed_error) == (True, True)


@on_both
def test_it_follows_a_subject_and_stops_when_that_falls_silent(flight):
    offset, road, phone = np.array([-12, -10, 12.5]), winding_road(4, (12, 10)), flight.phone
    random, began, seen = np.random.default_rng(0), math.inf, []

    def report(seconds):
        end = time.monotonic() + seconds
        while (now := time.monotonic()) < end:
            east, north, _ = road(max(now - 0.2 - began, 0)) + random.normal(0, 0.5**0.5, 3)
            position = _point(flight, east, north, 0)
            phone.post(
                "command",
                {"command": "subject", "position": position, "age": 0.2, "token": phone.token},
            )
            time.sleep(0.2)
            truth = flight.station.truth
            seen.append([*(road(max(truth.time - began, 0)) - flight.position), truth.heading_deg])

    flight.upload({"version": 1, "id": "follow", "kind": "follow", "offset": offset.tolist()})
    report(1)
    phone.do("start")
    while phone.state != "flying":
        assert not flight.failsafes(), flight.failsafes()
        report(1)
    report(10)
    began = time.monotonic()
    report(45)
    sight, headings = np.split(np.array(seen[-175:]), [3], axis=1)
    errors = turn_deg(headings[:, 0] - np.degrees(np.arctan2(*sight[:, :2].T)))
    aside = np.percentile(errors * np.hypot(*sight[:, :2].T) / np.linalg.norm(sight, axis=1), 95)
    away = np.linalg.norm(sight + offset, axis=1).mean()
    print(f"{away:.1f} m from its offset; the subject is within {aside:.1f}° to either side")
    assert flight.failsafes() == []
    phone.until("stopped", 12)
    assert flight.causes()[-1] == "subject_lost"
    assert (away < 3, aside < 5) == (True, True)


@on_both
def test_the_return_goes_round_a_tower_no_lower_than_the_return_height(allowed_error, flight):
    tower, name = {"base": [25, 0, 0], "radius": 4, "height": 70}, flight.firmware.name.lower()
    height = 30 if "px4" in name else 15
    flight.land()
    points = [0, 0, 5], [25, 16, 5], [50, 0, 5]
    flight.start(route(7, *points, obstacles=[tower], clearance=3, on_finish="return"))
    flight.until("returning")
    flight.mark()
    flight.until(lambda: not flight.station.armed, 150)
    track, miss = flight.track(), math.hypot(*flight.position[:2])
    lowest = track.up[(track.east > 5) & (track.east < 45)].min()
    nearest = distance_to(tower, track.position).min()
    print(f"Crossed at {lowest:.1f} m, {nearest:.1f} m from the tower; landed {miss:.2f} m off")
    assert (lowest > height - allowed_error, nearest > 3 - allowed_error, miss <= 1.5) == (
        True,
    ) * 3
    flight.until("ready")
