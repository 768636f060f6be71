"""Picks the PUBLISH packets out of a broker's stream (MQTT 5.0, sections 2.1 and 3.3).

paho takes three system calls and a turn of the loop for each packet, which is too slow to find a
stop in a flood of commands. All other packets are still paho's.
"""

_PUBLISH, _PUBACK = 0x30, b"\x40\x02"
_TYPE, _QOS_2, _QOS_1, _RETAIN = 0xF0, 0x04, 0x02, 0x01

Publication = tuple[bytes, bytes, bool]  # the topic, the payload, and whether it was retained


class Splitter:
    """`others` and `acknowledgements` grow until the caller takes from them."""

    def __init__(self, *, version_5: bool) -> None:
        self.others, self.acknowledgements = bytearray(), bytearray()
        self._version_5 = version_5
        self._unfinished = bytearray()
        self._needed = 0  # bytes, so that a long packet is not copied as each part arrives

    def feed(self, more: bytes) -> list[Publication]:
        self._unfinished += more
        if len(self._unfinished) < self._needed:
            return []
        data, start, publications = bytes(self._unfinished), 0, []
        self._needed = 0
        while True:
            try:
                length, at = _variable_integer(data, start + 1)
            except IndexError:
                break
            first, end = data[start], at + length
            if end > len(data):
                self._needed = end - start
                break
            if first & (_TYPE | _QOS_2) == _PUBLISH:
                publications.append(self._read(first, data[at:end]))
            else:
                self.others += data[start:end]
            start = end
        del self._unfinished[:start]
        return publications

    def _read(self, first: int, body: bytes) -> Publication:
        at = 2 + (body[0] << 8 | body[1])
        topic = body[2:at]
        if first & _QOS_1:
            self.acknowledgements += _PUBACK + body[at : at + 2]
            at += 2
        if self._version_5:
            properties, at = _variable_integer(body, at)
            at += properties
        return topic, body[at:], bool(first & _RETAIN)


def _variable_integer(data: bytes, at: int) -> tuple[int, int]:
    """Its value, and where it ends."""
    value = shift = 0
    while (digit := data[at]) > 127:
        value, shift, at = value | (digit & 127) << shift, shift + 7, at + 1
    return value | digit << shift, at + 1
