"""Passes MAVLink between a firmware and the daemon, and reads what the tests need of it."""

import select
import socket
import threading

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from agent.demo.stack import free_port

_MAVLINK_1, _MAVLINK_2 = 0xFE, 0xFD


def packets(stream):
    """Takes each whole packet off the front of a bytearray, and yields it with its message id."""
    while len(stream) >= 8:
        if stream[0] not in (_MAVLINK_1, _MAVLINK_2):
            del stream[0]  # ArduPilot begins with some text
            continue
        is_new = stream[0] == _MAVLINK_2
        size = stream[1] + (12 + 13 * (stream[2] & 1) if is_new else 8)
        if len(stream) < size:
            return
        packet = stream[:size]
        del stream[:size]
        yield int.from_bytes(packet[7:10], "little") if is_new else packet[5], packet


class Relay(threading.Thread):
    """The daemon listens at `url`. It does not get the message ids in `withheld`.

    `from_firmware` and `from_daemon` hold a function for each message id that is worth parsing.
    """

    def __init__(self, host, port):
        super().__init__(daemon=True)
        self._firmware_side, self._daemon_side = (
            socket.socket(type=socket.SOCK_DGRAM) for _ in "ab"
        )
        self._firmware_side.bind((host, port))
        self._daemon_side.bind(("127.0.0.1", 0))
        self._daemon, self._firmware = ("127.0.0.1", free_port(socket.SOCK_DGRAM)), None
        self.url = f"udpin://127.0.0.1:{self._daemon[1]}"
        self.withheld, self.from_firmware, self.from_daemon = set(), {}, {}
        self._parser, self._open = mavlink.MAVLink(None), True
        self.start()

    def run(self):
        stream = bytearray()
        while self._open:
            for side in select.select([self._firmware_side, self._daemon_side], [], [], 0.1)[0]:
                data, sender = side.recvfrom(65536)
                if side is self._daemon_side:
                    self.to_firmware(data)
                    self._read(packets(bytearray(data)), self.from_daemon)
                    continue
                self._firmware = sender
                stream += data
                whole = list(packets(stream))
                if passed := b"".join(each for kind, each in whole if kind not in self.withheld):
                    self.to_daemon(passed)
                self._read(whole, self.from_firmware)

    def to_firmware(self, data):
        self._firmware_side.sendto(data, self._firmware)

    def to_daemon(self, data):
        self._daemon_side.sendto(data, self._daemon)

    def close(self):
        self._open = False
        self.join()
        self._firmware_side.close()
        self._daemon_side.close()

    def _read(self, whole, readers):
        for kind, packet in whole:
            if reader := readers.get(kind):
                reader(self._parser.decode(packet))
