"""Known faults of companion computers, for `skyrail doctor` and for the installer.

The installer runs this file before anything is installed, so it imports nothing of Skyrail's, and
also runs on the Python 3.8 of JetPack 5.
"""

from __future__ import annotations

import contextlib
import platform
import re
import sys
import time
from pathlib import Path

_YEAR_2026 = 1_767_225_600  # s since 1970
_DAY = 86_400  # s
_UDEV_FOLDERS = ("usr/lib/udev/rules.d", "lib/udev/rules.d", "etc/udev/rules.d")
_CH340 = re.compile(r'^ENV\{PRODUCT\}=="1a86/7523/\*", *ENV\{BRLTTY', re.MULTILINE)
_JETSON_UART = "proc/device-tree/bus@0/serial@3100000"


def faults(mavlink: str | None = None, root: Path = Path("/")) -> dict[str, str]:
    """By the name of the check. With the autopilot's address, only those that touch it."""
    port = mavlink and re.sub(r"^serial\w*://|:\d+$", "", mavlink)
    device = port and Path(port).resolve().name
    may_be_ch340 = device is None or device.startswith(("ttyUSB", "usb-1a86"))
    found = {
        "python": _unfinished_python(),
        "uart": _jetson_uart(root) if device in (None, "ttyTHS1") else "",
        "usb": _brltty(root) if may_be_ch340 else "",
    }
    return {name: fault for name, fault in found.items() if fault}


def clock_fault(*earlier: Path) -> str:
    """The files are known to have been written before now."""
    times = [_YEAR_2026]
    for path in (Path(__file__), *earlier):
        with contextlib.suppress(OSError):
            times.append(int(path.stat().st_mtime) - _DAY)
    if time.time() >= max(times):
        return ""
    return clock_in_words(time.time(), "is earlier than this computer's own files")


def clock_in_words(now: float, problem: str) -> str:
    return (
        f"the clock reads {time.strftime('%Y-%m-%d %H:%M', time.gmtime(now))} UTC, which "
        f"{problem}. Flying does not need it, but certificates may be refused: set it"
    )


def _unfinished_python() -> str:
    if sys.version_info.releaselevel == "final":
        return ""
    return (
        f"Python {platform.python_version()} is not a finished release, and Skyrail is not tested "
        "on it: take one from ppa:deadsnakes/ppa, or name another with the installer's --python"
    )


def _jetson_uart(root: Path) -> str:
    is_jetpack_6 = _text(root / "etc/nv_tegra_release").startswith("# R36")
    if not (is_jetpack_6 and (root / _JETSON_UART / "dmas").exists()):
        return ""
    return (
        "ttyTHS1 receives by DMA, which on JetPack 6.2.2 turns received bytes into zeros: connect "
        "the autopilot by USB, or apply the overlay of github.com/jetsonhacks/jetson-orin-uart"
    )


def _brltty(root: Path) -> str:
    # Of two files with one name, udev reads only the later.
    rules = {p.name: p for each in _UDEV_FOLDERS for p in (root / each).glob("*brltty*.rules")}
    if not any(_CH340.search(_text(path)) for path in rules.values()):
        return ""
    return (
        "brltty takes CH340 serial adapters for braille displays, so their /dev/ttyUSB vanishes: "
        "unless you need it, run `sudo apt-get remove brltty`"
    )


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


if __name__ == "__main__":
    for each in filter(None, [clock_fault(), *faults().values()]):
        print(f"warning: {each}")
