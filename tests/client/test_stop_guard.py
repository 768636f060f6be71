"""A script must not undo somebody else's stop by accident."""

import asyncio

import pytest

from agent.client import Refused
from agent.client.stop_guard import StopGuard
from testbed.rig import Rig, line
from tests.client.stand_in import talking


@pytest.fixture(scope="module")
def flying():
    return Rig().fly(line(40, 10))


def _stop_after(rig, steps):
    """A step is a command, ours if it begins with `my`, or a state to wait for."""
    guard, known = StopGuard(), 0
    for step in steps.split(", "):
        name, token = step.removeprefix("my "), None
        if name.endswith(("ing", "ped")):
            rig.until(name)
        elif name == "link loss":
            rig.broker_up = False
        else:
            token = rig.do(name, **{"position": [9, 9, 6]} if name == "goto" else {})["token"]
        for state in rig.published("state")[known:]:
            guard.note_state(state, after_a_gap=False)
            known += 1
        if name != step:
            guard.explain(token)
    return guard.foreign_stop


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        ("holding", None),
        ("my stop, stopped", None),
        ("my return, returning", None),
        ("my goto, stopped", None),
        ("stop", "stop"),
        ("abort, holding", "abort"),
        ("land, landing", "land"),
        ("my stop, stop, stopped", "stop"),
        ("my stop, stopped, stop", "stop"),
        ("my goto, stopped, stop", "stop"),
        ("holding, stop", "stop"),
        ("stop, stopped, resume, flying", "stop"),
        ("link loss, stopped", "link"),
    ],
)
def test_a_stop_that_is_not_ours_is_told_from_the_states(flying, steps, reason):
    found = _stop_after(flying.fork(), steps)
    assert reason in found if reason else found is None


def test_nothing_moves_after_it_until_resume_but_a_landing_is_never_barred(serve):
    async def main():
        async with talking(serve()[0]) as (client, drone):
            drone.report("state", {"state": "stopped", "reason": "stop", "token": "two"})
            await client.wait_for("stopped")
            drone.answer = lambda _: {"ok": False, "error": {"code": "wrong_state", "message": ""}}
            with pytest.raises(Refused):
                await client.start()
            drone.answer = lambda _: {"ok": True}
            for move in (client.speed(1), client.goto([0, 0, 5]), client.nudge(up=1)):
                with pytest.raises(Refused, match="not by this program") as refusal:
                    await move
                assert refusal.value.code == "bad_token"
            await client.land()
            await client.resume()
            await client.speed(1)
        return drone.commands

    assert asyncio.run(main()) == ["start", "land", "resume", "speed"]
