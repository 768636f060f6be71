"""Drones that only talk: for a fleet, and for timings that a real daemon would not wait for."""

import json
import math
import socket
import threading
import time

import paho.mqtt.client as mqtt

_OUTCOMES = {"return": "returning", "land": "landing"}
PLAN = {
    "mission_id": "circle",
    "summary": {"kind": "shot", "duration": 50, "length": 126, "warnings": []},
    "preview": {
        "time": [n / 10 for n in range(500)],
        "position": [[20 * math.cos(n / 80), 20 * math.sin(n / 80), 10] for n in range(500)],
    },
}


class Crowd:
    """`commands` holds (drone, command) as received. Drones in `deaf` ignore theirs.

    `telemetry` and `replies` hold, by drone, keys to add to those. With none, a drone reports as
    the first release does. One whose `replies` are None obeys without an answer. One that is
    `alone` hears no other drone's commands.
    """

    def __init__(self, port, count, first=1, alone=False):
        self.names = [f"drone-{first + n}" for n in range(count)]
        self.commands, self.deaf, self.mute, self.tokens = [], set(), set(), {}
        self.telemetry, self.replies = {}, {}
        self._states, self._closed = {}, threading.Event()
        self._mqtt = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        self._mqtt.on_message = self._obey
        self._mqtt.connect("127.0.0.1", port)
        self._mqtt.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._mqtt.subscribe(f"skyrail/v1/{self.names[0] if alone else '+'}/command", 1)
        self._mqtt.loop_start()
        for name in self.names:
            self.publish(name, "plan", PLAN, retain=True)
            self.enter(name, "flying")
            self.publish(name, "online", True, retain=True)
        self._talker = threading.Thread(target=self._talk, daemon=True)
        self._talker.start()

    def received(self, command):
        return [(name, each) for name, each in list(self.commands) if each["command"] == command]

    def enter(self, name, state, reason=""):
        self._states[name], self.tokens[name] = state, f"{name}-{time.monotonic_ns()}"
        report = {"state": state, "token": self.tokens[name], "reason": reason}
        self.publish(name, "state", report, retain=True)

    def publish(self, name, topic, content, **options):
        payload = content if isinstance(content, bytes) else json.dumps(content)
        self._mqtt.publish(f"skyrail/v1/{name}/{topic}", payload, **options)

    def close(self):
        self._closed.set()
        self._talker.join()
        self._mqtt.disconnect()
        self._mqtt.loop_stop()

    def _obey(self, _client, _data, message):
        name, command = message.topic.split("/")[2], json.loads(message.payload)
        self.commands.append((name, command))
        if name not in self.names or name in self.deaf or command["command"] == "heartbeat":
            return
        reply = {"id": command["id"], "ok": True}
        more = self.replies.get(name, {})
        if more and "error" in more:
            reply["ok"] = False
        elif command["command"] == "stop":
            self.enter(name, "stopped", "stop")
        elif command.get("token") == self.tokens[name]:
            self.enter(name, _OUTCOMES.get(command["command"], "flying"), command["command"])
        else:
            reply |= {"ok": False, "error": {"code": "bad_token", "message": "token: is spent"}}
        if more is not None:
            self.publish(name, "reply", reply | more)

    def _talk(self):
        while not self._closed.wait(0.1 - time.monotonic() % 0.1):
            for number, name in enumerate(self.names):
                if name not in self.mute:
                    self.publish(name, "telemetry", self._telemetry(name, number))

    def _telemetry(self, name, number):
        angle = time.monotonic() / 8 + number
        position = [20 * math.cos(angle), 20 * math.sin(angle), 10]
        return {
            **{"time": time.monotonic(), "state": self._states[name], "mode": "offboard"},
            **{"position": position, "setpoint": position, "velocity": [2.5, 0, 0]},
            **{"tracking_error": 0.2, "progress": 0.5, "scale": 1, "wanted_scale": 1},
            **{"attitude": [1, 0, 0, 0], "heading_deg": 90, "gimbal_pitch_deg": -30},
            **{"lat": 47.4 + position[1] / 111_195, "lon": 8.5 + position[0] / 75_265},
            **{"battery": 0.8, "gps_fix": 3, "satellites": 14, "time_left": 25},
            **{"armed": True, "airborne": True, "position_age": 0.01, "longest_tick": 0.02},
            **self.telemetry.get(name, {}),
        }
