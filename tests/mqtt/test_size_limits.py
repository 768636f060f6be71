"""Brokers that refuse some reports."""

import asyncio
import json

import pytest

from agent.cli.plan_text import describe
from agent.mqtt.shortening import shortened
from agent.web.reports import checked
from testbed.rig import Rig, line
from tests.mqtt.daemon_links import DaemonEnd, until


@pytest.fixture(scope="module")
def plan():
    rig = Rig()
    rig.upload(line(geofence={"ceiling": 30}))
    rig.latest["plan"]["preview"]["mesh"] = {"faces": [[1, 2, 3]] * 20_000}
    return rig.latest["plan"]


@pytest.mark.parametrize(
    ("setting", "version_5"),
    [
        ("max_packet_size 8000", True),
        ("max_packet_size 8000", False),
        ("message_size_limit 8000", True),
    ],
)
def test_long_reports_are_shortened_or_dropped_and_the_rest_arrive(serve, plan, setting, version_5):
    broker, phone = serve(setting)

    async def main():
        async with DaemonEnd(broker, version_5=version_5) as drone:
            drone.report("plan", plan)
            drone.report("reply", {"id": 1, "summary": {"warnings": ["low"], "slowed": [0] * 9000}})
            drone.report("event", {"sequence": 1, "cannot be cut": "x" * 9000})
            drone.report("event", {"sequence": 2, "message": "x" * 9000})
            drone.report("reply", {"id": 2})
            await until(lambda: phone.latest.get("reply") == {"id": 2})
            drone.report("telemetry", {"cannot be cut": "x" * 9000})
            await until(lambda: not drone.link.outbox)

            def telemetry_flows():
                drone.report("telemetry", {"time": 1})
                return "telemetry" in phone.latest

            await until(telemetry_flows)
            await until(lambda: phone.latest.get("online"))
            assert (phone.received("online"), drone.warnings) == ([True], [])

    asyncio.run(main())
    assert phone.state == "idle"
    assert phone.latest["plan"]["preview"]["position"][-1] == plan["preview"]["position"][-1]
    assert phone.reply_to(1)["summary"]["warnings"][0] == "low"
    assert {each["sequence"] for each in phone.received("event")} == {2}


def test_a_lost_broker_is_not_taken_for_a_refusal(serve, plan):
    broker, phone = serve()

    async def main():
        async with DaemonEnd(broker) as drone:
            for number in range(3):
                await until(lambda: phone.latest.pop("online", None))
                with broker.frozen():
                    drone.report("plan", plan | {"mission_id": "x" * number})
                    await until(lambda: not drone.link.outbox)
                    broker.kill()
                phone.latest.clear()
                broker.start()
            await until(lambda: phone.latest.get("online") and "plan" in phone.latest)
            assert drone.warnings == []

    asyncio.run(main())
    assert phone.latest["plan"] == plan | {"mission_id": "xx"}


@pytest.mark.parametrize("room", [100_000, 10_000, 3_000, 1_500, 700, 300])
def test_a_shortened_plan_fits_says_so_and_can_still_be_shown(plan, room):
    payload = shortened(json.dumps(plan).encode(), room)
    report = json.loads(payload)
    assert len(payload) <= room
    assert checked("plan", payload)
    assert report["omitted"][0] == "preview.mesh"
    assert report["mission_id"] == "line"
    if room >= 700:
        assert "size limit leaves out: preview.mesh" in describe(report["summary"])
    if room >= 3_000:
        preview = report["preview"]
        assert preview["geofence"] == plan["preview"]["geofence"]
        assert len({len(preview[key]) for key in ("time", "position", "camera", "speed")}) == 1
