"""A stand-in for a daemon, with the daemon's own end of MQTT."""

import asyncio
import contextlib
import itertools
import json

from agent.client import Drone
from testbed.processes import DRONE
from tests.mqtt.daemon_links import DaemonEnd

TAKES_AS_OF = {"time": 7.5, "heartbeat_watched": False}
RELEASED = {"time": 7.5}


class StandIn(DaemonEnd):
    """`heard` has each request but heartbeats. `answer` gives the reply, or None for none."""

    def __init__(self, broker, telemetry=(RELEASED,), answer=lambda _: {"ok": True}, **options):
        super().__init__(broker, **options)
        self.heard, self.heartbeats, self._telemetry, self.answer = [], 0, telemetry, answer

    async def __aenter__(self):
        self._reporting = asyncio.ensure_future(self._send_telemetry())
        return await super().__aenter__()

    async def __aexit__(self, *_):
        self._reporting.cancel()
        await super().__aexit__()

    @property
    def commands(self):
        return [each.get("command", "upload") for each in self.heard]

    def take(self, payload, _):
        request = json.loads(payload)
        if "id" not in request:
            self.heartbeats += 1
            return
        self.taken.append(request.pop("id"))
        self.heard.append(request)
        if (reply := self.answer(request)) is not None:
            self.report("reply", {"id": self.taken[-1], "state": "idle", **reply})

    async def _send_telemetry(self):
        for report in itertools.cycle(self._telemetry):
            self.report("telemetry", report)
            await asyncio.sleep(0.02)


@contextlib.asynccontextmanager
async def talking(broker, *arguments, through=None, client=None, **options):
    """`through` is a radio between the broker and the client, and `client` has its options."""
    async with (
        StandIn(broker, *arguments, **options) as drone,
        Drone((through or broker).url, DRONE, **client or {}) as connected,
    ):
        await connected.wait_for("idle", timeout=30)
        yield connected, drone
