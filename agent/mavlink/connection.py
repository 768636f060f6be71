"""MAVSDK as a plain carrier of MAVLink messages."""

import json
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import mavsdk
import structlog
from mavsdk.plugins.mavlink_direct import MavlinkDirect, MavlinkDirectError, MavlinkMessage

from agent.errors import SetupError
from agent.mavlink.autopilot import MESSAGES
from agent.mavlink.port import Message
from agent.mavlink.serial_port import SerialPort
from agent.mavlink.telemetry import Fields

Receiver = Callable[[str, Fields, int, int, float], None]

_BACKLOG = 1000  # messages; a loop that is further behind loses the oldest
_PORT_PERIOD = 0.25  # s between looks at a serial port
_REMEDIES = {
    "CONNECTION_URL_INVALID": "write it like udpin://127.0.0.1:14540 or serial:///dev/ttyAMA0:921600",
    "BIND_ERROR": "another program has this port, or the address is not this computer's",
    "BAUDRATE_UNKNOWN": "use a standard baud rate, such as 57600 or 921600",
}
_USUAL_REMEDY = "check that the device or host exists, and that this user may open it"

log = structlog.get_logger()


class MavsdkConnection:
    """Opens `url` at once, or raises SetupError. MAVSDK relays between it and `ground_station`.

    It takes the system id of whoever it sends to, as a part of that drone. MAVSDK drops what is
    addressed to another id, and so does ArduPilot with SYSID_ENFORCE.
    """

    def __init__(self, url: str, ground_station: str | None = None, system: int = 1) -> None:
        # Its lines would reach the console from native threads, and say nothing that we do not.
        mavsdk.log_subscribe(lambda *line: True)
        self._url, self._ground_station = url, ground_station
        self._arrivals: deque[tuple[Any, float]] = deque(maxlen=_BACKLOG)
        self._relay = mavsdk.ForwardingOption.ON if ground_station else mavsdk.ForwardingOption.OFF
        self._ports_due = 0.0
        if remedy := self._connect(system):
            self.close()
            raise SetupError(f"mavlink: cannot open {url!r}: {remedy}")

    def _connect(self, system: int) -> str | None:
        role = mavsdk.ComponentType.COMPANION_COMPUTER
        configuration = mavsdk.Configuration.create_with_component_type(role)
        configuration.system_id = self._system = system
        self._sdk = mavsdk.Mavsdk(configuration)
        self._peers: dict[int, tuple[Any, Any]] = {}  # MAVSDK's system and its plugin, by id
        self._handles: dict[str, Any] = {}
        self._ports: dict[str, SerialPort | None] = {}  # None while it is unplugged
        if remedy := self._open(self._url):
            return remedy
        # The network may be down, and the drone must still be able to fly.
        if self._ground_station and (remedy := self._open(self._ground_station)):
            log.warning(f"ground_station: cannot open {self._ground_station!r}: {remedy}")
        return None

    def _open(self, url: str) -> str | None:
        """The remedy, if it fails."""
        try:
            handle = self._sdk.add_any_connection_with_handle_and_forwarding(url, self._relay)
        except mavsdk.exceptions.ConnectionError as error:
            return _REMEDIES.get(str(error).rpartition(" ")[2], _USUAL_REMEDY)
        self._handles[url] = handle
        if port := SerialPort.of(url):
            self._ports[url] = port
        return None

    def _reopen_ports(self) -> None:
        for url, port in self._ports.items():
            if port is None:
                self._open(url)
            elif port.is_gone:
                log.warning("the serial port is gone, and is opened again when it is back", url=url)
                port.close()
                self._sdk.remove_connection(self._handles.pop(url))
                self._ports[url] = None

    def deliver(self, receiver: Receiver) -> None:
        """Hand over what has arrived. Once a tick costs far less than a wake-up for each."""
        if self._ports and (now := time.monotonic()) >= self._ports_due:
            self._ports_due = now + _PORT_PERIOD
            self._reopen_ports()
        if self._sdk.system_count() != len(self._peers):
            self._listen_to_all()
        for _ in range(len(self._arrivals)):
            message, arrived = self._arrivals.popleft()
            try:
                fields = json.loads(message.fields_json)
            except ValueError:
                continue
            receiver(message.message_name, fields, message.system_id, message.component_id, arrived)

    def send(self, message: Message, unless: Callable[[], bool] = lambda: False) -> None:
        """One call is one packet. A link that is down shows as silence, and is handled there."""
        target = message.fields["target_system"], message.component
        if target[0] != self._system:
            self.close()
            if self._connect(target[0]):
                self._ports[self._url] = None
        if target[0] not in self._peers:
            return
        try:
            fields = json.dumps(message.fields, allow_nan=False)
            packet = MavlinkMessage(message.name, 0, 0, *target, fields)
            if not unless():
                self._peers[target[0]][1].send_message(packet)
        except (MavlinkDirectError, ValueError) as error:
            log.debug("MAVLink message not sent", name=message.name, error=str(error))

    def close(self) -> None:
        self._sdk.destroy()
        for port in filter(None, self._ports.values()):
            port.close()

    def _listen_to_all(self) -> None:
        for system in self._sdk.get_systems():
            if (number := system.get_system_id()) not in self._peers:
                self._peers[number] = system, MavlinkDirect(system)
                for name in MESSAGES:
                    self._peers[number][1].subscribe_message(name, self._note_arrival)

    def _note_arrival(self, message: Any, _: object) -> None:
        # Stamped in MAVSDK's thread, so that a message that waited for the loop is not fresh.
        self._arrivals.append((message, time.monotonic()))
