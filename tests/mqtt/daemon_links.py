"""The daemon's end of MQTT in the test's own process."""

import asyncio
import contextlib
import json
import time

from agent.mqtt.broker import Broker
from agent.mqtt.daemon_link import MqttLink
from testbed.processes import DRONE


async def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        await asyncio.sleep(0.005)
    return result


class DaemonEnd(contextlib.AbstractAsyncContextManager):
    """A station that notes the id of each request: in `taken`, or with the code in `refused`."""

    def __init__(self, broker, token="one", logs=None, **options):
        address = broker if isinstance(broker, Broker) else Broker.parse(broker.url)
        self.link = MqttLink(address, DRONE, **options)
        self._logs = logs
        self.taken, self.refused, self.warnings = [], {}, []
        self.link.presence.warn = lambda cause, text: self.warnings.append(text)
        self.report("state", {"state": "idle", "token": token})

    async def __aenter__(self):
        self._running = asyncio.ensure_future(
            self.link.run(self.take, self.take, self.refuse, self._logs)
        )
        return self

    async def __aexit__(self, *_):
        self._running.cancel()
        await asyncio.wait([self._running])

    def report(self, name, content):
        self.link.outbox.put(name, json.dumps(content).encode())

    def take(self, payload, _):
        self.taken.append(json.loads(payload).get("id"))

    def refuse(self, payload, refusal):
        self.refused[json.loads(payload)["id"]] = refusal.code

    async def outcome(self, request):
        await until(lambda: request in self.taken or request in self.refused)
        return self.refused.get(request, "taken")
