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
topics, state = f"skyrail/v1/{drone}/", {}


def on_connect(client, _data, _flags, outcome, _properties):
    print("broker:", outcome, flush=True)
    client.subscribe([(topics + "state", 1), (topics + "reply", 1)])


def on_message(_client, _data, message):
    report = json.loads(message.payload)
    if message.topic == topics + "state":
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
    if phone.is_connected():  # else the library would keep it, and send it when it is stale
        phone.publish(topics + "command", json.dumps(request), qos=1).wait_for_publish(5)
    else:
        print("not sent: there is no connection", flush=True)
