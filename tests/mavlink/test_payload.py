"""Orders to the camera and the gimbal over a poor link, judged by what the simulator's parts did.

The drone stays on the ground, which is far quicker than a flight.
"""

import math

import pytest

from agent.flight.types.outputs import Photo, SwitchCommand
from agent.mavlink.autopilot import Autopilot
from agent.sim import faults
from agent.sim.simulator import Simulator
from planners import load_vehicle

TICK = 0.04
X500 = load_vehicle("x500")
SERVO = {"autopilot": "ardupilot", "parameters": {"CAM1_TYPE": 1}}
TRIGGER = {"parameters": {"TRIG_MODE": 4}}
LOSSY = faults.PoorLink(loss=0.2)
DISORDERLY = faults.PoorLink(loss=0.2, reorder=0.2)
DOUBLING = faults.PoorLink(loss=0.05, duplicates=0.3, reorder=0.2)
SLOW = faults.PoorLink(loss=0.1, delay=0.3, jitter=0.05)
FORGETFUL = faults.CameraFault(kind="ignores_sequence")


class Bench:
    def __init__(self, *troubles, **simulator):
        self.sim, self.now = Simulator(X500, **simulator), 0.0
        self.in_control, self.pitch = True, None
        self.loses = lambda name, fields: False  # either way
        self.sent = []
        for trouble in troubles:
            self.sim.inject(trouble)
        self.restart()

    def restart(self):
        self.autopilot = Autopilot(self._send)
        self.payload = self.autopilot.payload
        self.run(5)

    def run(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            for name, fields, component in self.sim.step(TICK):
                if not self.loses(name, fields):
                    self.autopilot.receive(name, fields, 1, component, self.now)
            if self.pitch is not None:
                self.payload.aim(math.radians(self.pitch), self.now)
            self.autopilot.tick(self.now, watch_mode=self.in_control)

    def shoot(self, *numbers, every=1.0):
        for number in numbers:
            self.payload.photograph(Photo(number, 0.0, self.autopilot.drone.fix, None), self.now)
            self.run(every)

    def details(self, event, key):
        return [each.details[key] for each in self.payload.events if each.name == event]

    def outcome(self):
        """The photos taken, the numbers reported, and the causes of the warnings."""
        numbers = sorted(self.details("photo", "number"))
        return self.sim.truth.photos, numbers, self.details("warning", "cause")

    def orders(self, command):
        return [each for each in self.sent if each.get("command") == command]

    def _send(self, message):
        self.sent.append(message.fields)
        if not self.loses(message.name, message.fields):
            self.sim.receive(message.name, message.fields)


def answers(name, fields):
    return name in ("COMMAND_ACK", "CAMERA_IMAGE_CAPTURED", "CAMERA_FEEDBACK")


@pytest.mark.parametrize(
    ("troubles", "camera"),
    [
        ([faults.PoorLink(loss=0.05)], {}),
        ([DOUBLING], {}),
        ([DISORDERLY, FORGETFUL], {}),
        ([LOSSY, faults.CameraFault(kind="no_count")], {}),
        ([LOSSY, faults.CameraFault(kind="no_status")], {}),
        ([LOSSY], SERVO),
        ([LOSSY], TRIGGER),
    ],
    ids=["5%", "duplicates", "no sequence", "no count", "no status", "servo", "trigger"],
)
def test_each_photo_is_taken_once_and_reported(troubles, camera):
    bench = Bench(*troubles, **camera)
    bench.shoot(*range(1, 16), every=1.6)
    assert bench.outcome() == (15, list(range(1, 16)), [])


@pytest.mark.parametrize("camera", [SERVO, TRIGGER], ids=["servo", "trigger"])
def test_a_photo_that_the_link_doubles_is_reported(camera):
    bench = Bench(DOUBLING, **camera)
    bench.shoot(*range(1, 16), every=1.6)
    taken, numbers, causes = bench.outcome()
    assert taken == len(numbers) > 15
    assert causes == ["photo_extra"] * (taken - 15)


def test_photos_that_follow_faster_than_their_answers_are_taken_or_named():
    bench = Bench(SLOW, FORGETFUL)
    bench.loses = lambda name, fields: fields in bench.orders(2000)[9:10]
    bench.shoot(*range(1, 31), every=0.4)
    bench.run(3)
    taken, numbers, causes = bench.outcome()
    assert (taken, set(causes)) == (len(numbers), {"photo_missed"})
    assert sorted(numbers + bench.details("warning", "number")) == list(range(1, 31))


def test_a_photos_notice_and_its_acknowledgement_do_not_confirm_two_orders():
    bench = Bench()
    bench.loses = lambda name, fields: name in ("CAMERA_CAPTURE_STATUS", "COMMAND_ACK")
    bench.restart()
    bench.shoot(1)
    bench.loses = lambda name, fields: (
        name == "CAMERA_CAPTURE_STATUS" or (fields.get("command") == 2000)
    )
    bench.shoot(2, every=0.1)
    bench.loses = lambda name, fields: name in ("CAMERA_CAPTURE_STATUS", "COMMAND_ACK")
    bench.shoot(3, every=0.2)
    bench.autopilot.receive("COMMAND_ACK", {"command": 2000, "result": 0}, 1, 100, bench.now)
    bench.run(4)
    taken, numbers, causes = bench.outcome()
    assert (taken, len(numbers), len(causes)) == (2, 2, 1)


def test_lost_answers_bring_no_second_order():
    bench = Bench(FORGETFUL)
    bench.loses = answers
    bench.shoot(1, 2)
    assert (bench.outcome(), len(bench.orders(2000))) == ((2, [1, 2], []), 2)


@pytest.mark.parametrize("camera", [{}, TRIGGER], ids=["mavlink", "trigger"])
def test_a_photo_whose_answers_an_outage_took_is_reported_after_it(camera):
    bench = Bench(FORGETFUL, **camera)
    bench.shoot(1)
    bench.sim.inject(faults.LinkLoss(direction="from_autopilot", duration=2.5))
    bench.shoot(2, every=4)
    bench.shoot(3)
    assert bench.outcome()[:2] == (3, [1, 2, 3])


@pytest.mark.parametrize(
    ("troubles", "number"), [([], 1), ([], 2), ([faults.CameraFault(kind="no_count")], 2)]
)
def test_a_restart_does_not_repeat_a_sequence_number(troubles, number):
    bench = Bench(*troubles)
    bench.shoot(1)
    bench.restart()
    bench.shoot(number)
    assert bench.outcome() == (2, [number], [])


@pytest.mark.parametrize(
    ("kind", "cause", "words"),
    [
        ("silent", "photo_unconfirmed", "does not answer"),
        ("refuses", "photo_missed", "refused"),
        ("stores_nothing", "photo_missed", "no new image"),
    ],
)
def test_a_failing_camera_is_a_warning_and_no_photo(kind, cause, words):
    bench = Bench()
    bench.shoot(1)
    bench.sim.inject(faults.CameraFault(kind=kind, duration=5.5))
    bench.shoot(2, every=6)
    assert words in bench.payload.events[-1].message
    bench.run(1.5)
    bench.shoot(3)
    assert bench.outcome() == (2, [1, 3], [cause])


def test_nothing_is_ordered_again_after_a_takeover():
    bench = Bench()
    bench.loses = lambda name, fields: fields.get("command") in (2000, 2500)
    bench.payload.order(SwitchCommand.VIDEO_START, bench.now)
    bench.in_control = False
    bench.shoot(1, every=4)
    assert len(bench.orders(2000)) == len(bench.orders(2500)) == 1
    assert bench.outcome() == (0, [], ["photo_missed", "video_unconfirmed"])


@pytest.mark.parametrize("link", [LOSSY, DOUBLING], ids=["loss", "duplicates"])
def test_every_video_starts_and_stops(link):
    bench = Bench(link)
    for _ in range(10):
        for act in (SwitchCommand.VIDEO_START, SwitchCommand.VIDEO_STOP):
            bench.payload.order(act, bench.now)
            bench.run(1.2)
            assert bench.sim.truth.recording == (act is SwitchCommand.VIDEO_START)
    assert (bench.details("video", "on"), bench.outcome()[2]) == ([True, False] * 10, [])


def test_a_late_copy_of_a_start_does_not_undo_the_stop():
    bench = Bench(faults.PoorLink(loss=0, duplicates=1, reorder=0.5))
    for _ in range(5):
        bench.payload.order(SwitchCommand.VIDEO_START, bench.now)
        bench.payload.order(SwitchCommand.VIDEO_STOP, bench.now)
        bench.run(2)
        assert not bench.sim.truth.recording
    assert bench.details("video", "on") == [True, False] * 5


def test_a_stop_is_repeated_until_the_camera_is_back():
    bench = Bench()
    bench.payload.order(SwitchCommand.VIDEO_START, bench.now)
    bench.run(1)
    bench.sim.inject(faults.CameraFault(duration=4))
    bench.payload.order(SwitchCommand.VIDEO_STOP, bench.now)
    bench.run(6)
    assert (bench.sim.truth.recording, bench.outcome()[2]) == (False, ["video_unconfirmed"])


@pytest.mark.parametrize("camera", [SERVO, TRIGGER], ids=["servo", "trigger"])
def test_a_shutter_cable_cannot_film_and_says_so(camera):
    bench = Bench(**camera)
    bench.payload.order(SwitchCommand.VIDEO_START, bench.now)
    bench.run(0.5)
    bench.payload.order(SwitchCommand.VIDEO_STOP, bench.now)
    bench.run(7)
    assert (bench.details("video", "on"), bench.outcome()[2]) == ([], ["video_unconfirmed"])


def test_the_gimbal_is_aimed_though_its_discovery_and_the_first_orders_are_lost():
    bench = Bench()
    bench.loses = lambda name, fields: name.startswith("GIMBAL_MANAGER")
    bench.restart()
    bench.loses = lambda name, fields: len(bench.orders(1001)) < 4 and fields.get("command") == 1001
    bench.pitch = -90
    bench.run(6)
    assert (round(bench.sim.truth.gimbal_pitch_deg), bench.outcome()[2]) == (-90, [])
    assert len(bench.orders(1001)) == 4


@pytest.mark.parametrize(
    ("troubles", "fitted", "words"),
    [([faults.GimbalJam()], True, "its pitch is 0°, where -60°"), ([], False, "none answers")],
)
def test_a_gimbal_that_does_not_follow_is_one_warning(troubles, fitted, words):
    bench = Bench(*troubles, gimbal=fitted)
    bench.pitch = -60
    bench.run(8)
    assert bench.outcome()[2] == ["gimbal_unconfirmed"]
    assert words in bench.payload.events[0].message


@pytest.mark.parametrize(
    ("autopilot", "name", "value"),
    [("px4", "MNT_RANGE_PITCH", 90), ("ardupilot", "MNT1_PITCH_MIN", -45)],
)
def test_a_range_that_the_autopilot_narrows_is_named_before_and_in_use(autopilot, name, value):
    bench = Bench(autopilot=autopilot, parameters={name: value})
    (check,) = bench.payload.checks(X500)
    assert (check.level, name in check.message, "from -45°" in check.message) == ("warn", 1, 1)
    bench.pitch = -90
    bench.run(5)
    assert round(bench.sim.truth.gimbal_pitch_deg) == -45
    assert bench.outcome()[2] == ["gimbal_unconfirmed"]


@pytest.mark.parametrize(("holder", "pitch"), [((255, 190), -30), ((0, 0), -45)])
def test_control_of_the_gimbal_is_taken_again_only_from_nobody(holder, pitch):
    bench = Bench()
    bench.pitch = -30
    bench.run(2)
    order = {"command": 1001, "param1": holder[0], "param2": holder[1]}
    bench.sim.receive("COMMAND_LONG", order, (255, 190))
    bench.pitch = -45
    bench.run(3)
    assert round(bench.sim.truth.gimbal_pitch_deg) == pitch
    assert bench.outcome()[2] == ["gimbal_unconfirmed"] * (holder != (0, 0))


@pytest.mark.parametrize(
    ("simulator", "level", "words"),
    [
        ({"camera": False}, "warn", "MAV_1_FORWARD"),
        ({"camera": False, "autopilot": "ardupilot"}, "warn", "CAM1_TYPE"),
        ({"parameters": {"TRIG_MODE": 2}}, "warn", "by itself"),
        (SERVO, "ok", "the autopilot triggers it"),
    ],
)
def test_doctor_names_the_remedy(simulator, level, words):
    (check,) = Bench(**simulator).payload.checks(X500)
    assert (check.name, check.level, words in check.message) == ("camera", level, True)
