"""The broker or the operator's heartbeats fall silent."""

import functools

import pytest

from agent.flight.failsafe.link_watch import LinkWatch
from testbed.rig import Rig, line
from tests.flight.situations import rig_in

HEARTBEAT = {"command": "heartbeat"}


def _beat_while(rig, condition, period=1.0):
    due, deadline = rig.now, rig.now + 20
    while condition():
        assert rig.now < deadline
        if rig.now >= due:
            due += period
            rig.send(HEARTBEAT)
        rig.step()


@functools.cache
def _flying(length, seconds, policy):
    return Rig().fly(line(length, seconds, on_link_loss=policy), progress=0.1)


def _near_the_end(policy="return"):
    return _flying(10, 9, policy).fork()


@pytest.mark.parametrize("source", ["broker", "heartbeat"])
@pytest.mark.parametrize(
    ("policy", "state"), [("stop", "stopped"), ("continue", "flying"), ("return", "returning")]
)
def test_link_loss_follows_the_missions_policy(source, policy, state):
    rig = _flying(50, 20, policy).fork()
    if source == "broker":
        rig.broker_up = False
    else:
        assert rig.send(HEARTBEAT) is None
    rig.run(4.9)
    assert (rig.state, rig.causes()) == ("flying", [])
    rig.run(5)
    assert (rig.state, rig.causes()) == (state, [f"link_lost_{policy}"])
    rig.broker_up = True
    rig.run(1)
    assert rig.state == state
    if policy == "stop":
        assert bool(rig.do("resume").get("warnings")) == (source == "heartbeat")
        rig.until("holding")


@pytest.mark.parametrize(
    ("source", "left"), [("broker", 0.3), ("heartbeat", 1.5), ("heartbeat", 4)]
)
def test_a_silence_that_began_in_the_mission_brings_the_drone_home_after_it(source, left):
    rig = _near_the_end()
    if source == "heartbeat":
        _beat_while(rig, lambda: rig.telemetry["time_left"] > left)
    rig.until(lambda: rig.telemetry["time_left"] <= left)
    rig.broker_up = source != "broker"
    rig.until("holding")
    rig.until(lambda: rig.truth.mode == "return", 5)
    assert rig.causes() == ["link_lost_return"]


@pytest.mark.parametrize("period", [0.3, 1.0, 1.07, 1.14, 2.5])
def test_heartbeats_that_end_with_the_mission_are_no_link_loss(period):
    rig = _near_the_end()
    _beat_while(rig, lambda: rig.state == "flying", period)
    rig.run(0.1)
    rig.broker_up = False
    rig.run(6.5)
    assert (rig.truth.mode, rig.causes(), rig.telemetry["heartbeat_watched"]) == ("hold", [], False)


@pytest.mark.parametrize("policy", ["stop", "continue"])
def test_only_a_return_outlasts_the_mission(policy):
    rig = _near_the_end(policy)
    rig.until(lambda: rig.telemetry["time_left"] < 2)
    rig.broker_up = False
    rig.run(6.5)
    assert (rig.state, rig.causes()) == ("holding", [])


def test_an_abort_shows_that_the_operator_is_there():
    rig = _near_the_end()
    rig.send(HEARTBEAT)
    rig.run(2)
    rig.do("abort")
    rig.until("holding", 2.9)
    rig.run(6.5)
    assert rig.truth.mode == "hold"


def test_a_stop_sets_the_return_aside_for_good():
    rig = _flying(50, 20, "return").fork()
    rig.send(HEARTBEAT)
    rig.until("stopping", 6)
    assert "set aside until" in rig.do("stop")["warnings"][0]
    rig.run(12)
    assert rig.state == "stopped"


def test_a_start_after_the_heartbeats_have_ended_flies_and_says_that_it_is_unwatched():
    rig = rig_in("ready")
    assert rig.telemetry["heartbeat_watched"] is False
    rig.send(HEARTBEAT)
    rig.run(1)
    assert rig.telemetry["heartbeat_watched"] is True
    rig.run(6)
    (warning,) = rig.do("start")["warnings"]
    assert "the last heartbeat came 7 s ago" in warning
    rig.until("flying")
    assert rig.telemetry["heartbeat_watched"] is False
    rig.send(HEARTBEAT)
    rig.until("stopped", 9)
    assert rig.telemetry["heartbeat_watched"] is True


def test_a_retained_heartbeat_is_none():
    rig = rig_in("flying")
    rig.send(HEARTBEAT, retained=True)
    rig.run(0.2)
    assert rig.telemetry["heartbeat_watched"] is False


def _lost_after_the_mission(beats, end):
    watch = LinkWatch()
    watch.excuse_absent_operator(0.0)
    for time in beats:
        watch.heartbeat(time)
    assert watch.inspect(end, "return", None, flying=True) == {}
    return bool(watch.inspect(end + 6, None, None, flying=False))


@pytest.mark.parametrize(
    ("beats", "overdue_at"),
    [
        ([10], 11.3),
        ([9.5, 9.75, 10], 11.3),
        ([9.25, 9.5, 9.75, 10], 10.55),
        ([4, 6, 8, 10], 12.3),
        ([-4, 2, 9.25, 9.5, 9.75, 10], 10.55),
        ([5, 7, 7.5, 8, 8.5, 9, 9.5, 10], 10.8),
    ],
)
def test_a_heartbeat_is_overdue_by_its_senders_own_period(beats, overdue_at):
    assert _lost_after_the_mission(beats, overdue_at + 0.01)
    assert not _lost_after_the_mission(beats, overdue_at - 0.01)


def test_a_heartbeat_shortly_before_the_start_binds_the_mission():
    rig = rig_in("ready")
    rig.run(4)
    rig.send(HEARTBEAT)
    rig.run(4)
    assert rig.do("start")["warnings"] == []
    rig.until(lambda: rig.causes() == ["link_lost_stop"], 1.1)


def test_a_silence_that_began_in_the_take_off_or_the_hand_over_counts():
    for policy, flying in (("return", False), (None, True)):
        watch = LinkWatch()
        watch.excuse_absent_operator(0.0)
        watch.inspect(0.0, "return", 0.0, flying=True)
        watch.inspect(2.0, policy, 1.0, flying=flying)
        assert watch.inspect(7.0, None, 1.0, flying=False)
