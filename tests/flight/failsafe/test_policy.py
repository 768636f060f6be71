"""When a cause clears, how it is overruled, and when it is announced."""

import pytest

from agent.flight.context import FlightContext, Outputs
from agent.flight.estimation.estimates import Estimates
from agent.flight.failsafe.causes import Cause, Clears, Control, Response
from agent.flight.failsafe.policy import FailsafePolicy
from agent.flight.types.drone_state import DroneState
from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import FlightSettings
from planners import load_vehicle


class Policy:
    def __init__(self):
        drone, settings = DroneState(armed=True), FlightSettings(endurance=1000)
        estimates = Estimates(drone, settings, load_vehicle("x500"))
        self.context = FlightContext(100.0, 0.0, drone, estimates, settings, Outputs())
        self.failsafes = FailsafePolicy()

    def after(self, seconds, *causes, control=Control.MOVING):
        """The response that is then in force."""
        self.context = self.context._replace(now=self.context.now + seconds)
        decision = self.failsafes.decide(self.context, dict.fromkeys(causes, "detail"), control)
        return decision and decision.response

    def overrule(self, command=Response.STOP):
        return self.failsafes.overrule(self.context, command)

    def events(self):
        events, self.context.outputs.messages = self.context.outputs.messages, []
        return [(each.name, each.details["cause"], each.details["response"]) for each in events]


@pytest.mark.parametrize(
    ("cause", "outlasts"),
    [(Cause.OFF_PATH, 0), (Cause.LINK_LOST_RETURN, 1), (Cause.BATTERY_LOW, 2)],
)
def test_a_cause_counts_for_as_long_as_its_row_says(cause, outlasts):
    policy = Policy()
    assert policy.after(0, cause) is cause.value.response
    counts = [policy.after(1)]
    for event in (Clears.AT_RESUME, Clears.AT_START):
        policy.failsafes.clear(event)
        counts.append(policy.after(1))
    assert counts == [cause.value.response] * outlasts + [None] * (3 - outlasts)
    assert len(policy.events()) == 1


def test_disarming_clears_a_cause():
    policy = Policy()
    policy.after(0, Cause.BATTERY_LOW)
    policy.context.drone.armed = False
    assert policy.after(1) is None


def test_a_cause_is_announced_when_it_is_new_and_when_its_response_grows():
    policy, stale = Policy(), Cause.TELEMETRY_STALE
    for seconds in (0, 4.9, 4.9):
        policy.after(seconds, stale, Cause.FALLING_BEHIND)
    assert policy.events() == [
        ("failsafe", "telemetry_stale", "hold"),
        ("warning", "falling_behind", "slow"),
    ]
    for control in (Control.DELEGATED, Control.MOVING, Control.DELEGATED):
        policy.after(1, stale, control=control)
    assert policy.events() == [("failsafe", "telemetry_stale", "silence")]
    policy.after(5.1, stale)
    policy.failsafes.clear(Clears.AT_RESUME)
    policy.after(0, stale)
    assert len(policy.events()) == 2


def test_a_low_battery_is_overruled_until_half_of_what_can_be_spared_is_spent():
    policy = Policy()
    battery, battery.after_return = policy.context.estimates.battery, 0.19
    policy.after(0, Cause.BATTERY_LOW)
    assert policy.overrule(Response.RETURN) == []
    assert "in about 70 s the drone will return again" in policy.overrule()[0]
    battery.after_return = 0.121
    assert policy.after(60) is None
    assert "in about 1 s" in policy.overrule()[0]
    policy.events()
    battery.after_return = 0.119
    assert (policy.after(1), policy.events()[0][2]) == (Response.RETURN, "return")
    policy.overrule()
    battery.after_return = 0.0
    assert [policy.after(4.9), policy.after(0.2)] == [None, Response.RETURN]


def test_a_critical_battery_is_paused_once_in_a_flight():
    policy = Policy()
    policy.after(0, Cause.BATTERY_LOW, Cause.BATTERY_CRITICAL)
    with pytest.raises(RefusedError):
        policy.overrule(Response.RETURN)
    assert ["empty" in each for each in policy.overrule()] == [True, False]
    assert policy.after(4.9) is None
    policy.overrule()
    assert policy.after(0.2) is Response.LAND
    policy.failsafes.clear(Clears.AT_RESUME)
    policy.after(0)
    with pytest.raises(RefusedError):
        policy.overrule(Response.HOLD)
    assert policy.overrule(Response.LAND) == []
    policy.failsafes.clear(Clears.AT_START)
    policy.after(0, Cause.BATTERY_CRITICAL)
    assert len(policy.overrule()) == 1


def test_a_lost_link_is_overruled_until_the_next_resume():
    policy, lost = Policy(), Cause.LINK_LOST_RETURN
    policy.after(0, lost, Cause.SHUTTING_DOWN)
    assert ["set aside" in each for each in policy.overrule()] == [True]
    assert [policy.after(1000, lost), policy.after(1, lost, Cause.OFF_PATH)] == [
        None,
        Response.HOLD,
    ]
    policy.failsafes.clear(Clears.AT_RESUME)
    assert policy.after(0, lost) is Response.RETURN


def test_a_refused_mode_sets_the_return_aside():
    policy = Policy()
    assert policy.after(0, Cause.BATTERY_LOW, Cause.MODE_REFUSED) is Response.HOLD
    assert policy.after(1) is None


def test_a_cause_without_particulars_is_its_meaning_alone():
    assert Cause.BATTERY_LOW.explained("") == "the battery is low"
