"""What MAVSDK 4.1 leaves undone for a serial port."""

import contextlib
import os
import re
import termios


class SerialPort:
    """A second handle on a port that MAVSDK has opened. It neither reads nor writes."""

    def __init__(self, device: str) -> None:
        self._descriptor = os.open(device, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        # MAVSDK asks for reads of no minimum, which return at once, and so it spins on a whole
        # core. With a minimum of one byte, it sleeps until there is one.
        with contextlib.suppress(termios.error):
            attributes = termios.tcgetattr(self._descriptor)
            attributes[-1][termios.VMIN] = 1
            termios.tcsetattr(self._descriptor, termios.TCSANOW, attributes)

    @classmethod
    def of(cls, url: str) -> "SerialPort | None":
        if found := re.fullmatch(r"serial\w*://(.+?)(:\d+)?", url):
            with contextlib.suppress(OSError):
                return cls(found[1])
        return None

    @property
    def is_gone(self) -> bool:
        """As when a USB cable is pulled, or its autopilot reboots. MAVSDK never opens it again."""
        return not os.isatty(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)
