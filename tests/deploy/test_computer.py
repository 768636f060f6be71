"""The known faults of real boards, AppArmor, the lock file, and `skyrail doctor --bench`."""

import json
import re
import subprocess
import tomllib
from importlib.metadata import distribution

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from agent.computer.bench import judge_loop
from agent.computer.faults import faults
from testbed.brokers import ROOT
from testbed.processes import skyrail

BRLTTY = 'ENV{PRODUCT}=="1a86/7523/*", ENV{BRLTTY_BRAILLE_DRIVER}="bm"\n'
JETSON = {
    "etc/nv_tegra_release": "# R36 (release), REVISION: 5.0",
    "proc/device-tree/bus@0/serial@3100000/dmas": "",
}
UBUNTU = {"usr/lib/udev/rules.d/85-brltty.rules": BRLTTY}


def _write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.mark.parametrize(
    ("files", "mavlink", "found"),
    [
        (JETSON | UBUNTU, None, ["uart", "usb"]),
        (JETSON | UBUNTU, "serial:///dev/ttyTHS1:921600", ["uart"]),
        (JETSON | UBUNTU, "serial:///dev/ttyUSB0:921600", ["usb"]),
        (JETSON | UBUNTU, "serial:///dev/serial/by-id/usb-1a86_USB_Serial-if00:57600", ["usb"]),
        (JETSON | UBUNTU, "udpin://127.0.0.1:14540", []),
        ({"etc/nv_tegra_release": JETSON["etc/nv_tegra_release"]}, None, []),
        (UBUNTU | {"etc/udev/rules.d/85-brltty.rules": f"# {BRLTTY}"}, None, []),
    ],
)
def test_a_fault_is_named_where_it_touches_the_autopilots_port(tmp_path, files, mavlink, found):
    _write(tmp_path, files)
    assert list(faults(mavlink, tmp_path)) == found


def test_apparmor_gains_one_rule_and_loses_it_again(tmp_path):
    def run(function):
        script = f"ETC=/etc/skyrail; . deploy/apparmor.sh; APPARMOR={tmp_path}"
        script += "; reload_profile() { :; }"
        command = ["bash", "-euo", "pipefail", "-c", f"{script}; {function}"]
        return subprocess.check_output(command, cwd=ROOT, text=True, stderr=subprocess.STDOUT)

    assert run("apparmor_note; allow_in_apparmor; remove_from_apparmor") == ""
    profile, own = "profile mosquitto {\n  include if exists <local/mosquitto>\n}\n", "/own r,"
    _write(tmp_path, {"mosquitto": profile, "local/mosquitto": own})
    run("allow_in_apparmor; allow_in_apparmor")
    rule = "/etc/skyrail/broker/{,**} r, # Skyrail"
    assert (tmp_path / "local/mosquitto").read_text().splitlines() == [own, rule]
    run("remove_from_apparmor")
    assert (tmp_path / "local/mosquitto").read_text().splitlines() == [own]
    _write(tmp_path, {"mosquitto": "profile mosquitto {}\n"})
    assert rule in run("allow_in_apparmor")


def test_the_lock_file_has_all_that_is_needed_at_the_versions_under_test():
    text = (ROOT / "requirements.lock").read_text()
    pins = dict(re.findall(r"(?m)^([\w.-]+)==(\S+).*\n +--hash=sha256:", text))
    assert "://" not in text
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pending, seen = [(Requirement(each), {""}) for each in needed], set()
    while pending:
        wanted, extras = pending.pop()
        applies = not wanted.marker or any(wanted.marker.evaluate({"extra": x}) for x in extras)
        if applies and str(wanted) not in seen:
            seen.add(str(wanted))
            installed, pinned = distribution(wanted.name), pins[canonicalize_name(wanted.name)]
            assert (installed.version, pinned in wanted.specifier) == (pinned, True), wanted
            pending += [(Requirement(x), {"", *wanted.extras}) for x in installed.requires or ()]


@pytest.mark.parametrize(("gap", "level"), [(0.03, "ok"), (0.12, "warn"), (0.5, "fail")])
def test_the_loop_is_judged_by_its_longest_gap(gap, level):
    assert judge_loop(gap, True).level == level


def test_the_bench_flies_and_leaves_nothing_on_the_card(tmp_path):
    arguments = ["--bench", "--json", f"--state-dir={tmp_path}", "--broker=mqtt://127.0.0.1:9"]
    checks = {each["name"]: each for each in json.loads(skyrail("doctor", *arguments).stdout)}
    assert list(checks) == ["card", "start", "planning", "memory", "loop"]
    assert int(re.search(r"at most (\d+) ms", checks["loop"]["message"])[1]) >= 20
    assert not list(tmp_path.iterdir())
