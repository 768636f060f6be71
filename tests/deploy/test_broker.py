"""Who the shipped broker admits, by which ways, and what each login may do there."""

import asyncio
import contextlib
import dataclasses
import itertools
import json
import signal
import time

import pytest

from agent.client import Drone
from agent.errors import SetupError
from agent.mqtt.broker import Broker
from agent.mqtt.credentials import PASSWORD_VARIABLE, Credentials
from agent.mqtt.daemon_link import MqttLink
from agent.web.fleet import Fleet
from testbed.brokers import LISTENERS, ShippedBroker, User, manage
from testbed.processes import wait_for

LOGINS = {"a": "drone", "b": "drone", "pilot": "operator", "pupil": "operator a", "guest": "viewer"}
REQUESTS = ("command", "mission", "stop", "log_request")
ANSWERS = ("reply", "log_data")
REPORTS = ("online", "state", "plan", "reply", "event", "telemetry", "bridge", "log_data")


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with ShippedBroker(tmp_path_factory.mktemp("broker"), **LOGINS) as running:
        yield running


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    """Another installation, with a CA of its own and a login of the same name."""
    return ShippedBroker(tmp_path_factory.mktemp("stranger"), pilot="operator")


def refusal(url, credentials=None):
    async def attempt():
        async with Drone(Broker.parse(url, credentials), "a"):
            pass

    with pytest.raises(SetupError) as failure:
        asyncio.run(attempt())
    return str(failure.value)


@contextlib.asynccontextmanager
async def answering(address, drone="c"):
    """The daemon's end of MQTT, which replies to each request with its size."""
    station = MqttLink(address, drone)
    station.outbox.put("state", b'{"state": "idle", "token": "one"}')

    def answer(payload, _):
        reply = {"id": json.loads(payload)["id"], "ok": True, "size": len(payload)}
        station.outbox.put("reply", json.dumps(reply).encode())

    running = asyncio.ensure_future(station.run(answer, answer))
    try:
        yield station
    finally:
        running.cancel()
        await asyncio.wait([running])


@pytest.mark.parametrize("way", LISTENERS)
def test_daemon_client_and_dashboard_work_through_each_listener(tmp_path, way):
    async def converse(broker):
        drone, pilot = (
            Broker.parse(broker.url(way), broker.credentials(way, each)) for each in ("c", "pilot")
        )
        fleet = Fleet(pilot)
        dashboard = asyncio.ensure_future(fleet.run())
        async with answering(drone), Drone(pilot, "c") as client:
            assert await client.wait_for("idle", timeout=30)
            assert (await client.upload({"id": "x" * 50_000})).reply.size > 50_000
            async with asyncio.timeout(30):
                while "c" not in fleet.latest:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
            replies = []
            client.listen(lambda name, payload: name == "reply" and replies.append(payload["id"]))
            await fleet.send("c", "command", b'{"id": "page", "command": "stop"}')
            assert await client.until(lambda: "page" in replies, 30)
        dashboard.cancel()

    with ShippedBroker(tmp_path, c="drone", pilot="operator") as broker:
        asyncio.run(converse(broker))


@pytest.mark.parametrize("way", ["plain", "tls", "websockets"])
def test_no_listener_admits_a_client_without_the_password(broker, stranger, way):
    ca = None if way == "plain" else broker.ca
    assert "needs a login" in refusal(broker.url(way), Credentials(ca=ca))
    wrong = refusal(broker.url(way), Credentials("pilot", stranger.password_file("pilot"), ca))
    assert "refuses this login" in wrong
    assert stranger.password("pilot") not in wrong + broker.output


def test_a_client_certificate_must_be_there_and_be_the_brokers_own(broker, stranger):
    foreign = dataclasses.replace(stranger.credentials("certificate", "pilot"), ca=broker.ca)
    for credentials in (broker.credentials("tls", "pilot"), foreign):
        assert "broker_certificate" in refusal(broker.url("certificate"), credentials)


@pytest.mark.parametrize("way", ["tls", "websockets"])
def test_the_brokers_certificate_is_verified(broker, stranger, way):
    for ca in (None, stranger.ca):
        credentials = dataclasses.replace(broker.credentials(way, "pilot"), ca=ca)
        assert "is not trusted" in refusal(broker.url(way), credentials)


def test_the_brokers_name_is_verified(tmp_path):
    broker = ShippedBroker(tmp_path, pilot="operator")
    # A client's certificate is signed by the same CA, and names no host.
    for name in ("server.crt", "server.key"):
        (tmp_path / name).write_text(
            broker.credentials("certificate", "pilot").certificate.read_text()
        )
    with broker:
        assert "is not trusted" in refusal(broker.url("tls"), broker.credentials("tls", "pilot"))


def test_each_login_reaches_just_whom_its_role_allows(broker):
    topics = [f"{drone}/{name}" for drone in ("a", "b", "guest") for name in REQUESTS + REPORTS]
    with contextlib.ExitStack() as stack:
        users = {login: stack.enter_context(User(broker, login)) for login in LOGINS}
        for (login, user), topic in itertools.product(users.items(), topics):
            user.send(topic, login)
        for user in users.values():
            user.catch_up()
    delivered = {(by, topic, to) for to, user in users.items() for topic, by in user.heard}

    allowed = set()
    for drone, operators in (("a", ["pilot", "pupil"]), ("b", ["pilot"])):
        allowed |= {(by, f"{drone}/{name}", drone) for by in operators for name in REQUESTS}
        allowed |= {(drone, f"{drone}/{name}", to) for to in operators for name in REPORTS}
        allowed |= {(drone, f"{drone}/{name}", "guest") for name in REPORTS if name not in ANSWERS}
        allowed.add((drone, f"{drone}/bridge", drone))
    assert delivered == allowed


def test_a_last_will_is_bound_by_the_access_list(broker):
    with User(broker, "a") as drone:
        for login in ("guest", "b", "pilot"):
            with User(broker, login, identifier=f"will-{login}", will="a/command") as user:
                user.mqtt.loop_stop()
                user.mqtt.socket().close()
            wait_for(lambda: f"will-{login} closed" in broker.output, what=lambda: broker.output)  # noqa: B023
        drone.catch_up()
    assert len(drone.on("a/command")) == 1


def test_a_viewer_cannot_take_the_daemons_connections(broker):
    async def intrude():
        address = Broker.parse(broker.url("plain"), broker.credentials("plain", "b"))
        pilot = Broker.parse(broker.url("plain"), broker.credentials("plain", "pilot"))
        async with answering(address, "b"), Drone(pilot, "b") as client:
            assert await client.wait_for("idle", timeout=30)
            for name in (*REQUESTS, "reports"):
                with await asyncio.to_thread(User, broker, "guest", identifier=f"skyrail-b-{name}"):
                    pass

    asyncio.run(intrude())
    assert "already connected" not in broker.output


def test_a_removed_login_loses_its_connection_and_its_certificate(tmp_path):
    with (
        ShippedBroker(tmp_path, a="drone", pilot="operator", leaver="operator") as broker,
        User(broker, "a") as drone,
        User(broker, "leaver") as leaver,
    ):
        by_certificate = broker.credentials("certificate", "leaver")
        broker.manage("remove", "leaver")
        broker.popen.send_signal(signal.SIGHUP)
        wait_for(lambda: not leaver.mqtt.is_connected())

        async def send(credentials, sender):
            fleet = Fleet(Broker.parse(broker.url("certificate"), credentials))
            up = asyncio.Event()
            fleet.listeners.add(lambda _: fleet.is_up and up.set())
            running = asyncio.ensure_future(fleet.run())
            await asyncio.wait_for(up.wait(), 30)
            await fleet.send("a", "command", json.dumps(sender).encode())
            running.cancel()

        asyncio.run(send(by_certificate, "leaver"))
        asyncio.run(send(broker.credentials("certificate", "pilot"), "pilot"))
        drone.catch_up()
        assert drone.on("a/command") == ["pilot"]
        assert broker.output.count("u'a'") == 1


def test_init_keeps_what_is_there_and_renews_the_certificate_for_a_new_name(tmp_path):
    def files():
        return {each.name: each.read_bytes() for each in tmp_path.iterdir() if each.is_file()}

    broker = ShippedBroker(tmp_path, pilot="operator")
    before = files()
    broker.manage("init")
    assert files() == before
    broker.manage("init", "drone.local")
    changed = {name for name, content in files().items() if content != before[name]}
    assert changed == {"names", "server.crt", "server.key"}
    for secret in ("ca.key", "server.key", "passwords", "logins"):
        assert (tmp_path / secret).stat().st_mode & 0o077 == 0
    assert broker.password("pilot").encode() not in before["passwords"]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["add", "../x", "viewer"], "letters, digits"),
        (["add", "x", "operator", "#"], "letters, digits"),
        (["add", "x", "admin"], "no role"),
        (["remove", "nobody"], "no login"),
        (["certificate", "nobody"], "no login"),
        (["init", "a,DNS:b"], "no host name"),
        (["bridge", "a", "127.0.0.1", "ca", "password"], "HOST:PORT"),
        (["bridge", "a", "127.0.0.1:1", "missing", "missing"], "PEM"),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(stranger, arguments, named):
    before = sorted(stranger.folder.rglob("*")), (stranger.folder / "access").read_text()
    result = manage(stranger.folder, *arguments)
    assert (result.returncode, named in result.stderr) == (1, True)
    assert (sorted(stranger.folder.rglob("*")), (stranger.folder / "access").read_text()) == before


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_comes_from_its_file_or_else_the_environment(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv(PASSWORD_VARIABLE, "other")
    (tmp_path / "saved").write_text("sé cret\n", encoding=encoding, newline="\r\n")
    assert Broker.parse("127.0.0.1", Credentials("me", tmp_path / "saved")).password == "sé cret"
    assert Broker.parse("me@127.0.0.1").password == "other"


@pytest.mark.parametrize(
    ("url", "given", "named"),
    [
        ("mqtt://me:1883/secret@127.0.0.1", {}, "should look like"),
        ("mqtt://127.0.0.1", {"password_file": "one"}, "broker_user: is missing"),
        ("mqtt://me@127.0.0.1", {"password_file": "two"}, "the password alone"),
        ("mqtt://me@127.0.0.1", {"password_file": "absent"}, "broker_password_file: cannot read"),
        ("mqtt://127.0.0.1", {"ca": "one"}, "should begin with mqtts"),
        ("mqtts://127.0.0.1", {"ca": "one"}, "broker_ca: .* PEM"),
        ("mqtts://127.0.0.1", {"ca": "absent"}, "broker_ca: cannot read"),
        ("mqtts://127.0.0.1", {"certificate": "one"}, "broker_certificate: .* PEM"),
        ("mqtts://127.0.0.1", {"certificate": "one", "key": "absent"}, "broker_key: cannot read"),
        ("mqtts://127.0.0.1", {"key": "one"}, "needs broker_certificate"),
    ],
)
def test_bad_credentials_are_named_and_not_shown(tmp_path, url, given, named):
    (tmp_path / "one").write_text("secret\n")
    (tmp_path / "two").write_text("me\nsecret\n")
    with pytest.raises(SetupError, match=named) as failure:
        Broker.parse(url, Credentials(**{key: tmp_path / name for key, name in given.items()}))
    assert "secret" not in str(failure.value)


def test_the_daemons_end_stops_at_whatever_moment_it_is_told(broker, caplog):
    address = Broker.parse(broker.url("plain"), broker.credentials("plain", "b"))

    async def stops_after(turns):
        running = asyncio.ensure_future(MqttLink(address, "b").run(print, print))
        for _ in range(turns):
            time.sleep(0.002)  # noqa: ASYNC251 (so that the broker has answered at each turn)
            await asyncio.sleep(0)
        running.cancel()
        await asyncio.wait([running], timeout=10)
        return running.done()

    for turns in range(1, 25):
        assert asyncio.run(stops_after(turns)), turns
    assert not caplog.text


def test_an_upgrade_gives_the_bridge_and_the_access_list_the_new_topics(tmp_path):
    broker = ShippedBroker(tmp_path, a="drone")
    broker.join(broker, "a", 1234)
    files = tmp_path / "conf.d/bridge.conf", tmp_path / "access"
    today = [each.read_text() for each in files]
    assert all("a/log_data" in each for each in today)
    files[0].write_text(earlier := today[0][: today[0].index("# Telemetry does not wait")])
    files[1].write_text("")
    for _ in range(2):
        broker.manage("init")
        assert [each.read_text() for each in files] == today
        assert (tmp_path / "bridge.conf.before").read_text() == earlier
