import itertools

import pytest

from agent.sim import faults
from agent.sim.channel import BUFFER, Channel
from agent.sim.codec import Codec, packet_size
from agent.sim.messages import Outgoing


def carried(fault=None, *, seed=0, baud=None, count=2000):
    """(arrival, time of sending) in milliseconds, of a 40-byte packet every 10 ms."""
    schedule = faults.FaultSchedule()
    channel = Channel("from_autopilot", schedule, seed, 0.0, baud)
    if fault:
        schedule.add(fault)
    arrivals = []
    for now in range(0, count * 10 + 5000, 10):
        schedule.advance(now / 1000)
        if now < count * 10:
            fields = {"time_boot_ms": now, "vz": 0.1}
            channel.send([Outgoing("LOCAL_POSITION_NED", fields)], now / 1000)
        arrivals += [(now, each.fields["time_boot_ms"]) for each in channel.arrived(now / 1000)]
    return arrivals


def overtaken(arrivals):
    return sum(later < earlier for (_, earlier), (_, later) in itertools.pairwise(arrivals))


def test_packets_are_lost_and_doubled_as_often_as_asked():
    arrivals = carried(faults.PoorLink(loss=0.2, duplicates=0.1))
    distinct = len({sent for _, sent in arrivals})
    assert distinct == pytest.approx(1600, abs=50)
    assert len(arrivals) - distinct == pytest.approx(160, abs=35)


def test_jitter_keeps_the_order_and_reordering_does_not():
    arrivals = carried(faults.PoorLink(loss=0, delay=0.3, jitter=0.1))
    delays = {arrival - sent for arrival, sent in arrivals}
    assert (overtaken(arrivals), len(arrivals)) == (0, 2000)
    assert 300 <= min(delays) < 360 < max(delays) <= 400
    assert overtaken(carried(faults.PoorLink(loss=0, reorder=0.1))) == pytest.approx(170, abs=50)


def test_the_seed_picks_the_packets():
    fault = faults.PoorLink(reorder=0.1, duplicates=0.1, jitter=0.05)
    assert carried(fault) == carried(fault) != carried(fault, seed=1)


def test_a_poor_link_ends_and_may_be_one_way():
    assert len(carried(faults.PoorLink(loss=1, duration=5))) == 1500
    assert len(carried(faults.PoorLink(loss=1, direction="to_autopilot"))) == 2000


def test_a_slow_line_queues_and_then_drops():
    assert {arrival - sent for arrival, sent in carried(baud=57600)} == {10}
    arrivals = carried(baud=19200)
    assert len(arrivals) == pytest.approx((20 * 1920 + BUFFER) / 40, abs=2)
    assert arrivals[-1][0] - arrivals[-1][1] == pytest.approx(1000 * BUFFER / 1920, abs=20)


def test_a_packet_has_its_size_on_the_wire(bench):
    for message in bench().run(2):
        assert packet_size(message.name, message.fields) == len(Codec().encode(message))
    assert packet_size("COMMAND_LONG", {"param1": None}) == 16
    assert packet_size("COMMAND_LONG", {"command": -1}) == 45


def test_the_simulator_is_behind_the_link_both_ways(bench):
    assert len(bench(baud=9600).run(5)) < len(bench().run(5)) / 4
    drone = bench()
    drone.inject(faults.PoorLink(loss=0, delay=0.3))
    assert drone.command(400, 1) == []
    drone.run(0.2)
    assert not drone.truth.armed
    assert "COMMAND_ACK" not in {each.name for each in drone.run(0.3)}
    assert drone.truth.armed
    assert "COMMAND_ACK" in {each.name for each in drone.run(0.2)}
