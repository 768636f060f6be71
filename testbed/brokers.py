"""Real Mosquitto as deploy/ sets it up. Only the listeners differ: free ports, on loopback."""

import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import threading
from pathlib import Path

import paho.mqtt.client as mqtt

from agent.demo.stack import free_port
from agent.mqtt.credentials import Credentials
from testbed.processes import Process, wait_for

ROOT = Path(__file__).parents[1]
LISTENERS = {
    "plain": ("mqtt", 1883),
    "tls": ("mqtts", 8883),
    "websockets": ("wss", 8884),
    "certificate": ("mqtts", 8885),
}


def manage(folder, *arguments):
    command = [ROOT / "deploy/skyrail-broker", "--folder", folder, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


class ShippedBroker(Process):
    """`logins` gives each name its role, and perhaps a drone. It waits for `start`."""

    def __init__(self, folder, **logins):
        self.folder, self.ca = folder, folder / "ca.crt"
        self.manage("init")
        for login, role in logins.items():
            self.add(login, *role.split())
        free = {free_port(socket.SOCK_STREAM) for _ in range(16)}  # the same one may come twice
        self.ports = {shipped: free.pop() for _, shipped in LISTENERS.values()}
        settings = folder / "mosquitto.conf"
        text = re.sub(
            r"(?m)^listener (\d+).*",
            lambda found: f"listener {self.ports[int(found[1])]} 127.0.0.1\nsocket_domain ipv4",
            settings.read_text(),
        )
        # As root it would change its user, and so forget to end with the tests.
        settings.write_text(("user root\n" if os.getuid() == 0 else "") + text)
        program = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
        self.log, self._command = folder / "mosquitto.log", [program, "-c", settings.name]
        self._options = {"cwd": folder}

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.log.write_text("")
        super().start()
        wait_for(lambda: " running" in self.output, what=lambda: self.output)

    def manage(self, *arguments):
        result = manage(self.folder, *arguments)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def add(self, login, *role):
        self.password_file(login).write_text(self.manage("add", login, *role))

    def join(self, fleet, drone, port):
        self.manage("bridge", drone, f"127.0.0.1:{port}", fleet.ca, fleet.password_file(drone))

    def password_file(self, login):
        return self.folder / f"{login}.password"

    def password(self, login):
        return self.password_file(login).read_text().strip()

    def port(self, way):
        return self.ports[LISTENERS[way][1]]

    def url(self, way):
        return f"{LISTENERS[way][0]}://127.0.0.1:{self.port(way)}"

    def credentials(self, way, login):
        if way != "certificate":
            return Credentials(
                login, self.password_file(login), None if way == "plain" else self.ca
            )
        certificate = self.folder / f"{login}.pem"
        if not certificate.exists():
            certificate.write_text(self.manage("certificate", login))
        return Credentials(ca=self.ca, certificate=certificate)

    def settings(self, way, login):
        given = vars(self.credentials(way, login)).items()
        return {"broker": self.url(way)} | {f"broker_{key}": str(x) for key, x in given if x}

    def flags(self, way, login):
        return [f"--{key.replace('_', '-')}={x}" for key, x in self.settings(way, login).items()]


class User(contextlib.AbstractContextManager):
    """A plain client that asks for every topic. `heard` has (drone/name, payload) of each."""

    def __init__(self, broker, login, *, identifier="", will=None):
        self.heard, subscribed = [], threading.Event()
        self.mqtt = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, identifier)
        self.mqtt.username_pw_set(login, broker.password(login))
        if will:
            self.mqtt.will_set(f"skyrail/v1/{will}", "{}", 1)
        self.mqtt.on_connect = lambda *_: self.mqtt.subscribe("#", 1)
        self.mqtt.on_subscribe = lambda *_: subscribed.set()
        self.mqtt.on_message = lambda _, __, message: self.heard.append(
            (message.topic.removeprefix("skyrail/v1/"), json.loads(message.payload or "null"))
        )
        self.mqtt.connect("127.0.0.1", broker.port("plain"))
        self.mqtt.loop_start()
        assert subscribed.wait(30)

    def __exit__(self, *_):
        self.mqtt.disconnect()
        self.mqtt.loop_stop()

    def send(self, topic, payload, **options):
        """Returns once the broker has dealt with it."""
        sending = self.mqtt.publish(f"skyrail/v1/{topic}", json.dumps(payload), 1, **options)
        sending.wait_for_publish(30)

    def on(self, topic):
        return [payload for each, payload in list(self.heard) if each == topic]

    def latest(self, topic):
        return (self.on(topic) or [None])[-1]

    def catch_up(self):
        """Returns once all that the broker had for this client has arrived."""
        answered = threading.Event()
        self.mqtt.on_unsubscribe = lambda *_: answered.set()
        self.mqtt.unsubscribe("nothing")
        assert answered.wait(30)
