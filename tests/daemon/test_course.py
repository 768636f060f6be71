"""`skyrail goto` and `skyrail subject` against a real daemon, in real time."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest

from testbed.processes import Stack
from testbed.rig import line

# A subject that stands still for 8 s.
_POINT = '<trkpt lat="47.4" lon="8.5"><ele>490</ele><time>2026-01-01T10:00:0{}Z</time></trkpt>'
TRACK = f"<gpx><trk><trkseg>{''.join(map(_POINT.format, (0, 4, 8)))}</trkseg></trk></gpx>"


@pytest.mark.slow
def test_goto_leaves_the_mission_and_a_played_track_turns_the_camera(tmp_path):
    (track := tmp_path / "subject.gpx").write_text(TRACK)
    with Stack(tmp_path) as stack:
        phone, sim = stack.phone, stack.sim
        refused = stack.client("goto", "5,5,5")
        assert (refused.returncode != 0, refused.stderr.count("\n")) == (True, 1)
        phone.upload(line())
        phone.do("start")
        phone.until("flying")
        assert stack.client("goto", "3,6,4", "--look-at", "-30,6,0").returncode == 0
        phone.until("stopped")
        assert math.dist(sim.truth["position"], (3, 6, 4)) < 0.4
        assert abs(sim.truth["heading_deg"] % 360 - 270) < 5

        phone.upload({"version": 1, "id": "follow", "kind": "follow", "offset": [0, -9, 4]})
        with ThreadPoolExecutor() as beside:
            playing = beside.submit(stack.client, "subject", track, "--begin-at", "3,16,0")
            phone.until(lambda: phone.telemetry.get("subject"))
            assert stack.client("start", "--now").returncode == 0
            assert playing.result().returncode == 0
        assert math.dist(sim.truth["position"], (3, 7, 4)) < 0.5
        assert abs((sim.truth["heading_deg"] + 180) % 360 - 180) < 5
        assert "Traceback" not in stack.daemon.output
