"""What of the installer needs no root. `make check-install` runs all of it, in a Debian root."""

import contextlib
import os
import re
import shutil
import sqlite3
import subprocess
import sys

import pytest

from agent.daemon.main import _DRAIN_TIME, _SHUTDOWN_DEADLINE
from agent.errors import SetupError
from agent.settings import load_settings
from agent.storage.database import Database
from deploy import tasks
from planners import MissionError, load_vehicle
from testbed.brokers import ROOT

UNITS = sorted((ROOT / "systemd").iterdir())


@pytest.mark.parametrize(
    ("machine", "bits", "glibc", "python", "named"),
    [
        ("armv7l", 32, "2.36", sys.executable, "64-bit Linux"),
        ("aarch64", 32, "2.36", sys.executable, "aarch64, 32-bit"),
        ("aarch64", 64, "2.27", sys.executable, "has glibc 2.27"),
        ("aarch64", 64, "2.9", sys.executable, "has glibc 2.9"),
        ("aarch64", 64, "2.31", "false", "Python of 3.11"),
    ],
)
def test_a_computer_that_will_not_do_is_told_why(tmp_path, machine, bits, glibc, python, named):
    stand_ins = {
        "uname": f'[ "$1" = -s ] && echo Linux || echo {machine}',
        "getconf": f'[ "$1" = LONG_BIT ] && echo {bits} || echo glibc {glibc}',
        "apt-get": "exit 1",
    }
    for name, script in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    result = subprocess.run(
        [ROOT / "deploy/install.sh", "--check", f"--python={python}"],
        env={"PATH": f"{tmp_path}:{os.environ['PATH']}"},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, named in result.stderr) == (1, True), result.stderr


def test_options_change_their_own_lines_and_keep_the_rest(tmp_path):
    config, sih = tmp_path / "skyrail.toml", ROOT / "examples/vehicles/px4-sih.toml"
    tasks.write(tasks.changed_files(config, None, id="one", mavlink=None))
    assert load_vehicle(load_settings(config).vehicle) == load_vehicle("x500")
    edited = config.read_text() + "[geofence]\nceiling = 50  # mine\n"
    config.write_text(edited)
    assert tasks.changed_files(config, None, id="one", mavlink=None) == {}

    tasks.write(tasks.changed_files(config, str(sih), id="two", mavlink=None))
    assert config.read_text() == edited.replace('"one"', '"two"')
    assert (tmp_path / "vehicle.toml").read_text() == sih.read_text()
    assert load_settings(config).broker_password_file == tmp_path / "secrets/daemon.password"


def test_bad_options_are_refused_before_anything_is_written(tmp_path):
    config = tmp_path / "skyrail.toml"
    with pytest.raises(SetupError, match="id: "):
        tasks.check(config, tasks.changed_files(config, None, id='a"\nb'))
    with pytest.raises(MissionError, match="built-in vehicles"):
        tasks.changed_files(config, "x501")
    assert not list(tmp_path.iterdir())


def test_a_rollback_gets_the_database_that_it_can_read(tmp_path):
    file = tmp_path / "state.db"
    with contextlib.closing(Database(file)) as database:
        database.save_mission("key", b"before the upgrade")
    tasks.fit_database(tmp_path)
    with contextlib.closing(Database(file)) as database:
        database.save_mission("later", b"after it")
    tasks.fit_database(tmp_path)
    with contextlib.closing(sqlite3.connect(file)) as sql:
        sql.executescript("DELETE FROM missions; PRAGMA user_version = 99;")
    tasks.fit_database(tmp_path)
    with contextlib.closing(Database(file)) as database:
        assert database.loaded_mission() == b"after it"
    assert (tmp_path / "state.schema-99.db").exists()


@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_units_are_valid_and_confined(tmp_path, unit):
    assert shutil.which("systemd-analyze"), "systemd is missing: `make test` installs it"
    # Its programs are not installed here.
    (copy := tmp_path / unit.name).write_text(
        re.sub(r"(?m)(?<=^ExecStart=)\S+", "/bin/true", unit.read_text())
    )
    for check in (["verify"], ["security", "--offline=true", "--threshold=30"]):
        result = subprocess.run(["systemd-analyze", *check, copy], capture_output=True, text=True)
        assert (result.returncode, unit.name in result.stderr) == (0, False), result.stderr


def test_systemd_waits_for_the_longest_full_stop():
    unit = (ROOT / "systemd/skyrail.service").read_text()
    assert int(re.search(r"TimeoutStopSec=(\d+)\n", unit)[1]) > _SHUTDOWN_DEADLINE + _DRAIN_TIME
