"""Real Mosquitto, a simulator and the daemon as processes on loopback, and a plain MQTT client."""

import contextlib
import itertools
import json
import os
import shutil
import signal
import socket
import struct
import subprocess
import sys
import threading
import time

import paho.mqtt.client as mqtt

from agent.demo.stack import free_port
from agent.processes import end_with_parent
from testbed.rig import SAFE_PX4

DRONE = "test"
# The first daemon of a fresh checkout compiles the planner.
FIRST_START = 240


def wait_for(condition, seconds=30, what=None):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out: {what() if what else condition}"
        time.sleep(0.01)
    return result


def skyrail(*arguments, timeout=120, **options):
    command = [sys.executable, "-m", "agent", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)


class Process:
    def __init__(self, log, command, **options):
        self.log, self._command, self._options = log, [*map(str, command)], options
        self.start()

    def start(self):
        with self.log.open("ab") as output:
            self.popen = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                preexec_fn=lambda: end_with_parent(signal.SIGKILL),
                **self._options,
            )

    @property
    def output(self):
        return self.log.read_text()

    @contextlib.contextmanager
    def frozen(self):
        self.popen.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.popen.send_signal(signal.SIGCONT)

    def kill(self):
        self.popen.kill()
        self.popen.wait()
        self.popen.stdin.close()


class Mosquitto(Process):
    def __init__(self, folder, *more_settings):
        program = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
        assert program, "Mosquitto is missing: `make test` installs it"
        self.port = free_port(socket.SOCK_STREAM)
        self.url = f"mqtt://127.0.0.1:{self.port}"
        settings = folder / "mosquitto.conf"
        settings.write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n"
            # As root it would change its user, and so forget to end with the tests.
            + ("user root\n" if os.getuid() == 0 else "")
            + "".join(f"{line}\n" for line in more_settings)
        )
        super().__init__(folder / "mosquitto.log", [program, "-c", settings])

    def start(self):
        super().start()
        wait_for(self._listens, what=lambda: self.output)

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Sim(Process):
    def __init__(self, folder, *arguments):
        self.port, self._record = free_port(socket.SOCK_DGRAM), folder / "sim.jsonl"
        self.url = f"udpin://127.0.0.1:{self.port}"
        command = [sys.executable, "-m", "agent", "sim", f"--port={self.port}"]
        if "ardupilot" not in arguments:
            command += [f"--param={name}={value}" for name, value in SAFE_PX4.items()]
        super().__init__(folder / "sim.log", [*command, "--record", self._record, *arguments])

    def wait_until_running(self):
        wait_for(lambda: "Simulating" in self.output, FIRST_START, lambda: self.output)

    def inject(self, fault, **fields):
        self.popen.stdin.write(json.dumps({"fault": fault, **fields}).encode() + b"\n")
        self.popen.stdin.flush()

    def recorded(self, kind, since=0.0):
        """What the autopilot saw: `truth`, `setpoint` or `command`, from this monotonic time."""
        lines = map(json.loads, self._record.read_text().split("\n")[:-1])
        return [line for line in lines if line["type"] == kind and line["monotonic"] >= since]

    @property
    def truth(self):
        return self.recorded("truth")[-1]


class Daemon(Process):
    def __init__(
        self, folder, mavlink, broker, *arguments, python=None, program=("-m", "agent"), **settings
    ):
        self.state_dir = folder / "state"
        command = [
            python or sys.executable,
            *program,
            "run",
            f"--mavlink={mavlink}",
            f"--id={DRONE}",
        ]
        command += [f"--broker={broker}", f"--state-dir={self.state_dir}", *arguments]
        variables = {f"SKYRAIL_{name.upper()}": str(value) for name, value in settings.items()}
        super().__init__(folder / "daemon.log", command, env=os.environ | variables)


class Phone:
    """Knows the public interface only, and shares no code with the project's own client."""

    def __init__(self, port, drone=DRONE):
        self._topic = f"skyrail/v1/{drone}"
        self.messages, self.latest, self._replies = [], {}, {}
        self.listeners = []  # each is called with a message's name and payload
        self._ids, self._subscribed = itertools.count(), threading.Event()
        self._mqtt = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._mqtt.on_message = self._receive
        self._mqtt.on_connect = self._subscribe
        self._mqtt.on_subscribe = lambda *_: self._subscribed.set()
        self._mqtt.reconnect_delay_set(0.02, 0.02)
        self._mqtt.connect("127.0.0.1", port)
        self._mqtt.loop_start()
        assert self._subscribed.wait(10)

    @property
    def state(self):
        return self.latest.get("state", {}).get("state")

    @property
    def token(self):
        return self.latest["state"]["token"]

    @property
    def telemetry(self):
        return self.latest["telemetry"]

    def received(self, name):
        return [payload for each, payload in list(self.messages) if each == name]

    def causes(self):
        return [event.get("cause") for event in self.received("event")]

    def until(self, goal, seconds=60):
        """`goal` is a state or a condition."""
        condition = goal if callable(goal) else lambda: self.state == goal
        return wait_for(
            condition, seconds, lambda: f"{goal}; the state: {self.latest.get('state')}"
        )

    def reach(self, progress):
        self.until(
            lambda: self.telemetry["state"] == "flying" and self.telemetry["progress"] >= progress
        )

    def publish(self, name, payload, **options):
        data = payload if isinstance(payload, bytes) else json.dumps(payload)
        return self._mqtt.publish(f"{self._topic}/{name}", data, **{"qos": 1} | options)

    def post(self, name, content, **options):
        """Send a request, and return its id."""
        request = {"id": f"{id(self)}-{next(self._ids)}"} | content
        self.publish(name, request, **options)
        return request["id"]

    def reply_to(self, request, seconds=60):
        self.until(lambda: request in self._replies, seconds)
        return self._replies.pop(request)

    def upload(self, mission, **options):
        return self.reply_to(self.post("mission", {"mission": mission, **options}))

    def ask(self, command, **arguments):
        return self.reply_to(
            self.post("command", {"command": command, "token": self.token} | arguments)
        )

    def do(self, command, **arguments):
        reply = self.ask(command, **arguments)
        assert reply["ok"], reply
        return reply

    def close(self):
        self._mqtt.disconnect()
        self._mqtt.loop_stop()

    def _subscribe(self, *_):
        self._mqtt.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        names = ("online", "state", "plan", "reply", "event", "telemetry", "log_data", "stop")
        self._mqtt.subscribe([(f"{self._topic}/{name}", 1) for name in names])

    def _receive(self, client, data, message):
        name, payload = message.topic.rpartition("/")[2], json.loads(message.payload)
        for listener in self.listeners:
            listener(name, payload)
        self.messages.append((name, payload))
        self.latest[name] = payload
        if name == "reply":
            self._replies[payload["id"]] = payload


def flood(port, commands):
    """Publishes as fast as the broker reads, and returns when it has passed them all on."""

    def packet(kind, body):
        if len(body) < 128:
            return bytes([kind, len(body)]) + body
        return bytes([kind, len(body) % 128 + 128, len(body) // 128]) + body

    name = f"skyrail/v1/{DRONE}/command".encode()
    packets = [
        packet(0x32, struct.pack(f">H{len(name)}sH", len(name), name, number % 65_535 + 1) + text)
        for number, text in enumerate(json.dumps(each).encode() for each in commands)
    ]
    with socket.create_connection(("127.0.0.1", port), 60) as line, line.makefile("rb") as answers:
        stream = b"\x10\x0c\0\4MQTT\4\2\0\0\0\0" + b"".join(packets)
        threading.Thread(target=line.sendall, args=[stream], daemon=True).start()
        assert len(answers.read(4 + 4 * len(packets))) == 4 + 4 * len(packets)


class Stack(contextlib.ExitStack):
    """With `mavlink`, the autopilot at that address takes the simulator's place."""

    def __init__(self, folder, *arguments, sim=(), mosquitto=(), mavlink=None, **settings):
        super().__init__()
        with contextlib.ExitStack() as unfinished:
            unfinished.callback(self.close)
            self.broker = self._own(Mosquitto(folder, *mosquitto))
            self.phone = self.enter_context(contextlib.closing(Phone(self.broker.port)))
            self.sim = None if mavlink else self._own(Sim(folder, *sim))
            address = mavlink or self.sim.url
            self.daemon = self._own(
                Daemon(folder, address, self.broker.url, *arguments, **settings)
            )
            wait_for(lambda: self.phone.state == "idle", FIRST_START, lambda: self.daemon.output)
            unfinished.pop_all()

    def client(self, *arguments):
        return skyrail(*arguments, f"--broker={self.broker.url}", f"--id={DRONE}")

    def _own(self, process):
        self.callback(process.kill)
        return process
