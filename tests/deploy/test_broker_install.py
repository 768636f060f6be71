"""The broker's installer in a root of its own, with stand-ins for apt and systemd."""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess

import pytest

from testbed.brokers import ROOT, ShippedBroker, manage

MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
SYSTEMCTL = f"""
[ "$1" != -q ] || shift
cd "$BASE/etc/broker" 2>/dev/null
case $1:$2 in
    enable:skyrail-broker) touch "$BASE/enabled" ;;
    disable:skyrail-broker) rm -f "$BASE/enabled" ;;
    is-active:skyrail-broker) [ -f "$BASE/pid" ] ;;
    restart:skyrail-broker)
        {MOSQUITTO} -c as-understood.conf >log 2>&1 &
        echo $! >"$BASE/pid"
        until grep -qs " running" log; do kill -0 $! || exit 1; sleep 0.05; done ;;
    stop:skyrail-broker)
        kill "$(cat "$BASE/pid")" && rm "$BASE/pid"
        until grep -q " terminating" log; do sleep 0.05; done ;;
esac
"""


class Computer:
    def __init__(self, base):
        self.base = base
        for folder in ("path", "units", "bin"):
            (base / folder).mkdir()
        self.stand_in("systemctl", SYSTEMCTL)
        self.stand_in("apt-get", 'echo "$@" >>"$BASE/apt"')
        self.has(installed="2.0.11-1")

    def has(self, installed=None, offered="(none)"):
        program = f"echo mosquitto version {installed.split('-')[0]}; exit 3" if installed else ""
        self.stand_in("mosquitto", program)
        self.stand_in("apt-cache", f"echo '  Candidate: {offered}'")
        query = f'case "$3" in *Version*) echo {installed} ;; *) echo installed ;; esac'
        self.stand_in("dpkg-query", query if installed else "exit 1")

    def set_up_broker(self, *, plain=None):
        """On loopback. Mosquitto is made to ignore the certificate of the shipped port `plain`."""
        self.broker = ShippedBroker(self.base / "etc/broker")
        text = (self.broker.folder / "mosquitto.conf").read_text()
        if plain:
            listener = re.search(rf"listener {self.broker.ports[plain]} .*?\n\n", text, re.DOTALL)[
                0
            ]
            text = text.replace(listener, re.sub(r"(?m)^(\w+file|require|use_).*", "", listener))
        (self.broker.folder / "as-understood.conf").write_text(text)

    def run(self, *command):
        path = f"{self.base / 'path'}:{os.environ['PATH']}"
        environment = {"PATH": path, "BASE": str(self.base)}
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    def install(self, steps="require_mosquitto; install_broker"):
        script = f"""
            set -e
            . {ROOT}/deploy/install-broker.sh
            HOME_FOLDER=$BASE/opt ETC=$BASE/etc UNITS=$BASE/units PROGRAMS=$BASE/bin
            systemd_runs() {{ true; }}
            {steps}"""
        return self.run("bash", "-c", script)

    def is_closed(self):
        for port in self.broker.ports.values():
            with (
                contextlib.suppress(ConnectionError),
                socket.create_connection(("127.0.0.1", port)),
            ):
                return False
        return not (self.base / "enabled").exists()

    def stand_in(self, name, script):
        (file := self.base / "path" / name).write_text(f"#!/bin/sh\n{script}\n")
        file.chmod(0o755)
        return file


@pytest.fixture
def computer(tmp_path):
    yield Computer(tmp_path)
    if (pid := tmp_path / "pid").exists():
        os.kill(int(pid.read_text()), signal.SIGKILL)


@pytest.mark.parametrize(
    ("installed", "offered", "named"),
    [
        (None, "1.6.9-1", "apt offers 1.6.9"),
        (None, "3:1.6.15-2", "apt offers 1.6.15"),
        (None, "(none)", "apt offers none"),
        ("1.6.9-1", "2.0.18-0mosquitto1~focal1", "this computer has 1.6.9"),
    ],
)
def test_mosquitto_1_is_refused_before_anything_changes(computer, installed, offered, named):
    computer.has(installed, offered)
    python = computer.stand_in("python", "echo /opt/python")
    check = computer.run(ROOT / "deploy/install.sh", "--check", "--python", python)
    for result in (check, computer.install()):
        assert result.returncode == 1
        assert f"needs Mosquitto 2 or later, and {named}." in result.stderr
        assert "add-apt-repository" in result.stderr
    written = {file.name for file in computer.base.rglob("*") if file.parent.name != "path"}
    assert written <= {"path", "units", "bin", "apt"}
    assert installed or (computer.base / "apt").read_text() == "update -qq\n"


@pytest.mark.parametrize("offered", ["2.0.11-1.2+deb12u1", "2.1.0~rc1-1", "10.0"])
def test_apt_may_offer_mosquitto_2_or_later(computer, offered):
    computer.has(offered=offered)
    result = computer.install("require_mosquitto")
    assert (result.returncode, result.stderr) == (0, "")


def test_each_tls_port_is_tested_and_the_broker_stays(computer):
    computer.set_up_broker()
    result = computer.install()
    assert result.returncode == 0, result.stderr
    tested = {int(port) for port in re.findall(r"Port (\d+) speaks TLS", result.stdout)}
    assert tested == {computer.broker.ports[shipped] for shipped in (8883, 8884, 8885)}
    assert not computer.is_closed()


@pytest.mark.parametrize("plain", [8883, 8884, 8885])
def test_a_port_that_takes_plain_text_fails_the_installation_and_is_closed(computer, plain):
    computer.set_up_broker(plain=plain)
    result = computer.install()
    assert result.returncode == 1
    assert f"port {computer.broker.ports[plain]} answers in plain text" in result.stderr
    assert computer.is_closed()


def test_an_earlier_installation_on_mosquitto_1_is_closed(computer):
    computer.set_up_broker(plain=8883)
    computer.install("speaks_tls() { true; }; install_broker")
    assert not computer.is_closed()
    computer.has(installed="1.6.9-1")
    result = computer.install()
    assert (result.returncode, "Renew each password" in result.stderr) == (1, True)
    assert computer.is_closed()


def test_a_broker_that_does_not_answer_does_not_pass(tmp_path):
    ShippedBroker(tmp_path)
    result = manage(tmp_path, "check")
    assert (result.returncode, result.stderr.count("does not answer in TLS")) == (1, 3)
