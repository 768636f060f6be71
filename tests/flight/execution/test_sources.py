"""Every source of setpoints keeps to the one interface."""

import numpy as np
import pytest

from testbed.rig import Rig
from tests.flight import aerobatics


def _at_half_speed():
    rig = Rig().fly()
    rig.do("speed", scale=0.5)
    rig.step()
    return rig


def _nudged():
    rig = Rig().fly()
    rig.do("nudge", right=1, up=0)
    rig.run(0.3)
    return rig


@pytest.mark.parametrize("flying", [_at_half_speed, _nudged, aerobatics.inverted])
def test_a_source_foretells_the_state_that_it_then_commands(flying):
    rig = flying()
    source = rig.service.commander.phase.executor.source
    before, foretold = source.state.copy(), source.state_in(0.08)
    assert np.array_equal(source.state, before)
    rig.run(0.08)
    assert np.linalg.norm(source.state[0, :3] - before[0, :3]) > 0.2
    assert source.state[:3] == pytest.approx(foretold[:3], abs=1e-6)
