"""`status`, `drones` and `stop --all`, over a real broker."""

import contextlib
import json

from testbed.fleet import Crowd
from testbed.processes import Mosquitto, skyrail


def test_three_drones_are_listed_and_stopped_and_one_that_is_gone_is_named(tmp_path):
    broker = Mosquitto(tmp_path)
    with contextlib.ExitStack() as stack:
        stack.callback(broker.kill)
        flag = f"--broker={broker.url}"
        assert "there is no drone" in skyrail("stop", "--all", flag).stderr
        crowd = stack.enter_context(contextlib.closing(Crowd(broker.port, 3)))
        crowd.enter("drone-2", "flying", "start")
        assert "flying: start" in skyrail("status", "--id=drone-2", flag).stdout
        crowd.publish("gone", "online", False, retain=True)
        crowd.publish("gone", "state", {"state": "idle"}, retain=True)
        listed = json.loads(skyrail("drones", "--json", flag).stdout)
        assert {each["id"]: each["online"] for each in listed} == {
            **dict.fromkeys(crowd.names, True),
            "gone": False,
        }
        stopped = skyrail("stop", "--all", flag)
        assert {name for name, _ in crowd.received("stop")} >= set(crowd.names)
        assert (stopped.returncode, stopped.stderr.split()[:2]) == (1, ["error:", "gone"])
