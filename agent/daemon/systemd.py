"""Reports to systemd, by the protocol of sd_notify(3). Under any other parent it does nothing."""

import contextlib
import math
import os
import socket

_FEEDS_A_PERIOD = 5


class SystemdNotifier:
    def __init__(self) -> None:
        # Taken out of the environment, so that no child can speak for this process.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        microseconds = os.environ.pop("WATCHDOG_USEC", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._pause = int(microseconds) / 1e6 / _FEEDS_A_PERIOD if microseconds.isdigit() else None
        self._fed_at = -math.inf
        self._told: dict[str, str] = {}

    def ready(self) -> None:
        self._tell_once("READY", "1")

    def status(self, text: str) -> None:
        """The line that `systemctl status` shows."""
        self._tell_once("STATUS", text)

    def feed(self, now: float) -> None:
        """Call this from the loop whose life the watchdog is to prove, as often as it turns."""
        due = self._pause is not None and now >= self._fed_at + self._pause
        if due and self._send("WATCHDOG=1"):
            self._fed_at = now

    def _tell_once(self, key: str, value: str) -> None:
        if self._told.get(key) != value and self._send(f"{key}={value}"):
            self._told[key] = value

    def _send(self, line: str) -> bool:
        """It never waits: what a busy systemd did not take is sent again at the next call."""
        if not self._address:
            return False
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out:
            return out.sendto(line.encode(), socket.MSG_DONTWAIT, self._address) > 0
        return False
