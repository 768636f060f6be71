"""The table of transitions. The rig also checks every change of state in every test against it."""

import pytest

from agent.flight.commander import transitions
from agent.flight.types.states import State
from testbed.rig import Rig


def test_every_state_is_drawn_with_a_way_out_and_all_but_the_first_with_a_way_in():
    drawn = [row for row in transitions.TRANSITIONS if not row.rare]
    assert {state for row in drawn for state in row.sources} == set(State)
    assert {state for row in drawn for state in row.targets} == set(State) - {State.CONNECTING}


def test_the_rig_notices_a_change_that_the_table_lacks(monkeypatch):
    rows = [row for row in transitions.TRANSITIONS if State.APPROACHING not in row.targets]
    monkeypatch.setattr(transitions, "TRANSITIONS", rows)
    with pytest.raises(AssertionError, match="taking_off', 'approaching"):
        Rig().fly()
