"""The daemon's end of MQTT in the test's own process, and a relay that can stall."""

import asyncio
import contextlib
import json
import socket
import threading
import time

from agent.mqtt.broker import Broker
from agent.mqtt.daemon_link import MqttLink
from testbed.processes import DRONE
from tests.deploy.brokers import Radio


async def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        await asyncio.sleep(0.005)
    return result


class Drone(contextlib.AbstractAsyncContextManager):
    """A station that notes the id of each request: in `taken`, or with the code in `refused`."""

    def __init__(self, broker, token="one", **options):
        address = broker if isinstance(broker, Broker) else Broker.parse(broker.url)
        self.link = MqttLink(address, DRONE, **options)
        self.taken, self.refused, self.warnings = [], {}, []
        self.link.presence.warn = lambda cause, text: self.warnings.append(text)
        self.report("state", {"state": "idle", "token": token})

    async def __aenter__(self):
        self._running = asyncio.ensure_future(self.link.run(self.take, self.take, self.refuse))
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


class StallingRadio(Radio):
    """From when `trigger` is sent until `recover`, it holds all that it gets, and loses nothing."""

    def __init__(self, target, trigger):
        self._trigger, self._flowing = trigger, threading.Event()
        self.recover()
        super().__init__(target)
        self.url = f"mqtt://127.0.0.1:{self.port}"

    @property
    def is_stalled(self):
        return not self._flowing.is_set()

    def recover(self):
        self._flowing.set()

    def _pass_on(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if self._trigger and self._trigger in data:
                    self._trigger = None
                    self._flowing.clear()
                self._flowing.wait()
                sink.sendall(data)
        self._flowing.wait()
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_WR)
