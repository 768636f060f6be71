"""What the daemon makes of bad, repeated and excessive requests. The drone stays on the ground."""

import base64
import json
import subprocess

import psutil
import pytest

from agent.mqtt import reports
from agent.mqtt.topics import MAX_UPLOAD_BYTES
from planners import load_mission
from testbed.processes import DRONE, Stack, skyrail, wait_for
from testbed.rig import line
from tests.flight.aerobatics import EXAMPLES


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    dangerous = ("--param", "COM_OBL_RC_ACT=0", "--param", "MPC_XY_VEL_MAX=6")
    with Stack(tmp_path_factory.mktemp("stack"), sim=dangerous, planner_deadline=5) as stack:
        yield stack
        assert not any(truth["armed"] for truth in stack.sim.recorded("truth"))


@pytest.fixture
def phone(stack):
    assert stack.phone.upload(line())["ok"]
    yield stack.phone
    assert stack.phone.latest["state"]["mission_id"] == "line"
    assert stack.phone.latest["plan"]["mission_id"] == "line"


def _worker(stack):
    def running():
        children = psutil.Process(stack.daemon.popen.pid).children()
        return [child for child in children if child.status() != psutil.STATUS_ZOMBIE]

    return wait_for(running)[0]


@pytest.mark.parametrize(
    ("content", "code", "named"),
    [
        ({"mission": line(keyframez=[])}, "bad_mission", "did you mean 'keyframes'"),
        ({"mission": line(geofence={"ceiling": 3})}, "unflyable", "2.00 m above"),
        ({"mission": line(), "flat_terain": True}, "bad_request", "flat_terrain"),
        ({}, "bad_request", "`mission` or `file`"),
        ({"file": {"name": "a.json", "base64": "%%%"}}, "bad_request", "file.base64"),
        ({"file": {"name": "/etc/passwd", "base64": "AAAA"}}, "bad_mission", "passwd"),
        ({"mission": line(id="x" * MAX_UPLOAD_BYTES)}, "too_large", "8 MB"),
    ],
)
def test_a_bad_upload_gets_its_cause(phone, content, code, named):
    error = phone.reply_to(phone.post("mission", content))["error"]
    assert error["code"] == code
    assert named in error["message"]


@pytest.mark.parametrize("name", ["mission", "command"])
@pytest.mark.parametrize("payload", [b"\xff\xfe\x00", b"[]", b"[" * 3000, b"null"])
def test_what_is_no_request_gets_a_reply_without_an_id(phone, name, payload):
    phone.publish(name, payload)
    assert phone.reply_to(None)["error"]["code"] == "bad_request"


def test_a_truncated_upload_gets_a_reply_with_its_id(phone):
    phone.publish("mission", json.dumps({"id": "cut", "mission": line()}).encode()[:-30])
    assert "not JSON" in phone.reply_to("cut")["error"]["message"]


def test_a_repeated_upload_gets_its_first_reply(phone):
    data = base64.b64encode(json.dumps(line()).encode()).decode()
    upload = {"id": 7, "file": {"name": "a", "base64": data}}
    first, second = (phone.reply_to(phone.post("mission", upload)) for _ in range(2))
    assert first["ok"]
    assert second == first | {"repeated": True}


@pytest.mark.parametrize("name", ["mission", "command"])
def test_a_retained_request_is_refused_even_as_it_is_published(phone, name):
    content = {"mission": line(id="other")} if name == "mission" else {"command": "start"}
    if name == "command":
        content["token"] = phone.token
    request = phone.post(name, content, retain=True)
    assert phone.reply_to(request)["error"]["code"] == "retained"
    phone.publish(name, b"", retain=True)


def test_a_stop_gets_through_a_flood_of_uploads_and_commands(stack, phone):
    uploads = [phone.post("mission", {"mission": line()}) for _ in range(40)]
    for _ in range(3000):
        phone.post("command", {"command": "start", "token": "guess"})
    assert phone.ask("stop")["ok"]
    outcomes = {phone.reply_to(each).get("error", {}).get("code") for each in uploads[-1:]}
    assert outcomes <= {None, "busy"}
    phone.until(lambda: phone.upload(line())["ok"])


def test_a_worker_that_hangs_or_dies_fails_one_request_and_is_replaced(stack, phone):
    hung = _worker(stack)
    hung.suspend()
    assert "more than 5 s" in phone.upload(line(id="hangs"))["error"]["message"]
    assert phone.upload(line())["ok"]
    assert not hung.is_running()

    doomed = _worker(stack)
    doomed.suspend()
    request = phone.post("mission", {"mission": line(id="crashes")})
    for _ in range(3):
        phone.ask("check")
    doomed.kill()
    assert "crashed" in phone.reply_to(request)["error"]["message"]
    assert phone.upload(line())["ok"]


def test_uploads_are_cancelled_while_they_wait_and_while_they_plan(stack, phone):
    worker = _worker(stack)
    worker.suspend()
    planning, waiting = (phone.post("mission", {"mission": line(id=name)}) for name in "ab")
    phone.until(lambda: phone.ask("cancel", upload=waiting)["cancelled"])
    assert phone.reply_to(waiting)["error"]["code"] == "cancelled"
    assert phone.ask("cancel")["cancelled"] == 1
    assert phone.reply_to(planning)["error"]["code"] == "cancelled"
    assert phone.latest["state"]["mission_id"] not in ("a", "b")
    assert phone.upload(line())["ok"]
    assert not worker.is_running()


def test_a_worker_that_runs_out_of_memory_says_so(stack, phone):
    worker = _worker(stack)
    used = worker.memory_info().data
    assert worker.rlimit(psutil.RLIMIT_DATA)[0] == 1500 * 2**20
    worker.rlimit(psutil.RLIMIT_DATA, (used, used))
    frames = [{"t": n, "position": [n, n % 2, 5], "look_at": [n, 50, 0]} for n in range(9000)]
    assert "planner_memory" in phone.upload(line(keyframes=frames))["error"]["message"]
    assert phone.upload(line())["ok"]


def test_plans_are_fitted_to_the_autopilot(phone):
    summary = phone.upload(line(length=200))["summary"]
    assert summary["top_speed"] == pytest.approx(0.8 * 6, abs=0.02)
    assert "horizontal_speed 6" in " ".join(summary["warnings"])


def test_reports_follow_their_schemas(phone):
    models = {
        "reply": reports.Reply,
        "state": reports.StateReport,
        "plan": reports.PlanReport,
        "telemetry": reports.Telemetry,
    }
    for name, model in models.items():
        assert not model.model_validate(phone.until(lambda: phone.latest.get(name))).model_extra  # noqa: B023


def test_mosquitto_pub_is_a_client(stack, phone):
    target = ["-h", "127.0.0.1", "-p", str(stack.broker.port), "-t", f"skyrail/v1/{DRONE}/command"]
    subprocess.run(
        ["mosquitto_pub", *target, "-m", '{"id": "by hand", "command": "stop"}'], check=True
    )
    assert phone.reply_to("by hand")["ok"]


def test_doctor_asks_the_running_daemon(stack):
    result = stack.client("doctor", "--state-dir", stack.daemon.state_dir)
    assert result.returncode == 0
    assert "COM_OBL_RC_ACT is 0" in result.stdout
    assert "set it to 5" in result.stdout


def test_the_client_gives_a_refusal_as_one_line(stack, phone):
    result = stack.client("speed", "-1")
    assert result.returncode == 1
    assert result.stderr.startswith("error: `speed` does not apply in `ready`")
    assert result.stderr.count("\n") == 1


def test_no_upload_makes_the_daemon_load_a_library_which_would_stall_its_loop(tmp_path):
    def libraries():
        maps = psutil.Process(stack.daemon.popen.pid).memory_maps()
        return {each.path for each in maps if ".so" in each.path}

    with Stack(tmp_path, "--vehicle", EXAMPLES / "vehicles" / "racer-rates.toml") as stack:
        assert stack.phone.upload(line())["ok"]
        before = libraries()
        fence = {"geofence": {"polygon": [[-99, -99], [99, -99], [99, 99], [-99, 99]]}}
        for name in ("sketch-courtyard", "power-loop", "scan"):
            mission = load_mission(EXAMPLES / f"{name}.json")
            fields = mission.model_dump(mode="json", exclude_unset=True, by_alias=True)
            assert stack.phone.upload(fields | fence)["ok"]
        assert libraries() == before


def test_a_second_daemon_is_refused_the_state_directory(stack):
    result = skyrail("run", "--state-dir", stack.daemon.state_dir, "--broker", stack.broker.url)
    assert result.returncode == 1
    assert "another daemon uses" in result.stderr
