"""Who gets in, what a request may reach, and the numbers behind the editor's plots."""

import contextlib
import http.client
import json
import os
import re

import numpy as np
import psutil
import pytest

from agent.demo.flight import MISSION
from agent.web.editor_plan import draft
from agent.web.library import library_name
from planners import load_vehicle, parse_mission
from testbed.browser import Dashboard
from testbed.processes import skyrail, wait_for

SHOT = json.loads(MISSION.read_bytes())
WEBSOCKET = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def ask(web, path, body=None, headers=None):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", web.port, timeout=240)) as link:
        link.request("GET" if body is None else "POST", path, body, headers or {})
        response = link.getresponse()
        return response.status, response.read()


def answer(web, path, body=None):
    return json.loads(ask(web, f"/api/{path}", body)[1])


def test_other_sites_are_refused(lone_dashboard):
    web = lone_dashboard
    assert ask(web, "/link", headers=WEBSOCKET | {"Origin": web.url})[0] == 101
    for origin in ("http://other.example", "null", "http://127.0.0.1:1"):
        assert ask(web, "/link", headers=WEBSOCKET | {"Origin": origin})[0] == 403
        assert ask(web, "/api/upload?drone=a", b"{}", {"Origin": origin})[0] == 403
    assert ask(web, "/api/missions", headers={"Sec-Fetch-Site": "cross-site"})[0] == 403
    assert ask(web, "/", headers={"Sec-Fetch-Site": "cross-site"})[0] == 200
    rebound = {"Host": "other.example", "Origin": "http://other.example"}
    assert ask(web, "/link", headers=WEBSOCKET | rebound)[0] == 403


def test_it_listens_on_loopback_only(lone_dashboard):
    sockets = psutil.Process(lone_dashboard.popen.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_any_other_address_needs_a_login(tmp_path, visit, no_broker):
    with contextlib.closing(Dashboard(tmp_path, no_broker, "--host=0.0.0.0")) as web:
        password = wait_for(lambda: re.search(r"Password: (\S+)", web.output))[1]
        for cookie in ("", "skyrail_login=99999999999.00", "skyrail_login=\xe9."):
            for path in ("/link", "/api/missions", "/static/app.js"):
                assert ask(web, path, headers=WEBSOCKET | {"Cookie": cookie})[0] == 401
        operator = visit(web.url, "phone")
        operator.enter("Password", "not the password")
        operator.sees("#wrong", "not the password")
        operator.enter("Password", password)
        operator.sees("#state", "No connection to the broker")


def test_a_request_reaches_no_file_but_missions_and_flight_logs(lone_dashboard):
    web = lone_dashboard
    secret = web.missions.parent / "secret.json"
    secret.write_text('{"secret": 1}')
    assert "error" in answer(web, "mission?name=../secret")
    assert "no recorded flight" in answer(web, "flight?name=../secret.json")["error"]
    assert ask(web, "/static/../access.py")[0] in (403, 404)
    answer(web, "mission?name=../secret", b"{}")
    assert secret.read_text() == '{"secret": 1}'
    names = [library_name(each) for each in ("a/b", "a-b", "a?b", "..", "é" * 200, "\ud800")]
    assert len(set(names)) == len(names)
    assert all(len(name.encode()) < 250 and not re.search(r"^\.|/", name) for name in names)


def test_bad_input_gets_one_message_and_a_dead_planner_is_replaced(lone_dashboard):
    web = lone_dashboard
    assert "not JSON" in answer(web, "plan", b"[" * 100_000)["error"]
    assert "kind: is missing" in answer(web, "plan", b'{"mission": {}}')["error"]
    assert "limit is 8 MB" in answer(web, "upload?drone=a", b" " * 8_000_001)["error"]
    assert "no connection to the broker" in answer(web, "upload?drone=a", b"{}")["error"]
    assert "site.stl" in answer(web, "mesh?name=site.stl", b"no mesh")["error"]
    workers = psutil.Process(web.popen.pid).children()
    for worker in workers:
        worker.kill()
    ended = (psutil.STATUS_ZOMBIE, 1)  # and its threads too
    wait_for(lambda: all((each.status(), each.num_threads()) == ended for each in workers))
    assert answer(web, "plan", json.dumps({"mission": SHOT}))["summary"]["duration"] > 18
    assert "Traceback" not in web.output


@pytest.mark.parametrize(
    ("option", "message"),
    [("--tiles=https://tiles.example/map.png", "--tiles: should"), ("--port={}", "already in use")],
)
def test_a_bad_option_is_named(lone_dashboard, no_broker, option, message):
    result = skyrail("dashboard", f"--broker={no_broker}", option.format(lone_dashboard.port))
    assert result.returncode == 1
    assert message in result.stderr
    assert "Traceback" not in result.stderr


def test_a_draft_agrees_with_differences_of_its_own_positions():
    eased = SHOT | {"easing": {"position": [[2, 0.2]]}}
    drawn = draft(parse_mission(eased), load_vehicle("x500"), None)
    speed = drawn["quantities"][0]
    path = np.array(drawn["position"])[:, :2]
    travelled = np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
    for clock, name in (("time", "planned"), ("wished_time", "designed")):
        even = np.linspace(0, drawn[clock][-1], 100)
        measured = np.gradient(np.interp(even, drawn[clock], travelled), even)
        assert np.interp(even, drawn[clock], speed[name][0]) == pytest.approx(measured, abs=0.3)
    too_fast = np.array(speed["designed"][0]) > 1.01 * speed["bounds"][0]
    assert too_fast.any()
    assert np.all(np.array(drawn["demand"])[too_fast] > 1)
    track = drawn["tracks"]["position"]
    progress = np.interp([0, 2, 5, 18], track["time"], track["progress"])
    assert progress == pytest.approx([0, 0.2, 1, 4], abs=1e-3)


def test_the_newest_flight_is_listed_first_whatever_the_clock_read(tmp_path, no_broker):
    (folder := tmp_path / "state/flights").mkdir(parents=True)
    for name, ended in (("0001-a.mcap", 1.8e9), ("0002-b.mcap", 60), ("0003-c.mcap", 30)):
        (folder / name).touch()
        os.utime(folder / name, (ended, ended))
    with contextlib.closing(Dashboard(tmp_path, no_broker)) as web:
        assert [each["name"][-6] for each in answer(web, "flights")] == ["c", "b", "a"]
