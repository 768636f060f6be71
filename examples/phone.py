"""All that a phone app needs, with a plain MQTT library and nothing of Skyrail's.

SKYRAIL_BROKER_PASSWORD=... python phone.py drone.local 8884 ca.crt operator survey-1

Then type commands: start, speed 0.5, stop, resume, return.
"""

import json
import os
import sys
import threading
import time
import uuid

import paho.mqtt.client as mqtt

host, port, ca, login, drone = sys.argv[1:]
topics, state, telemetry = f"skyrail/v1/{drone}/", {}, {}
has_telemetry = threading.Event()


def on_connect(client, _data, _flags, outcome, _properties):
    print("broker:", outcome, flush=True)
    client.subscribe([(topics + "state", 1), (topics + "reply", 1), (topics + "telemetry", 0)])


def on_message(_client, _data, message):
    report = json.loads(message.payload)
    if message.topic == topics + "telemetry":
        if not message.retain:
            telemetry.update(time=report["time"], takes_as_of="heartbeat_watched" in report)
            has_telemetry.set()
    elif message.topic == topics + "state":
        state.update(report)
        print(report["state"], flush=True)
    elif not report["ok"]:
        print("refused:", report["error"]["message"], flush=True)


def beat():
    while True:  # once these stop, the drone takes it for link loss
        phone.publish(topics + "command", json.dumps({"command": "heartbeat"}))
        time.sleep(1)


phone = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, transport="websockets")
phone.on_connect, phone.on_message = on_connect, on_message
phone.tls_set(ca)
phone.username_pw_set(login, os.environ["SKYRAIL_BROKER_PASSWORD"])
phone.connect(host, int(port))
phone.loop_start()
threading.Thread(target=beat, daemon=True).start()

for command, *scale in filter(None, map(str.split, sys.stdin)):
    request = {"id": uuid.uuid4().hex, "command": command, "token": state.get("token")}
    request |= {"scale": float(scale[0])} if scale else {}
    is_stop = command in ("stop", "abort") or request.get("scale") == 0
    if not is_stop and not has_telemetry.wait(1) and command not in ("return", "land"):
        print("not sent: there is no telemetry", flush=True)
        continue
    if not is_stop and telemetry.get("takes_as_of"):  # an older daemon would refuse the key
        request["as_of"] = telemetry["time"]  # so that it expires if the link holds it up
    if phone.is_connected():  # else the library would keep it, and send it when it is stale
        phone.publish(topics + "command", json.dumps(request), qos=1).wait_for_publish(5)
    else:
        print("not sent: there is no connection", flush=True)
