"""A link that is thin, slow, stalled or gone: a TCP relay between two ports of loopback.

All its connections share one queue in each direction, as they would in a modem. So one of them that
sends too much holds up the others.
"""

import asyncio
import contextlib
import math
import socket
import threading

_SEGMENT = 1400  # bytes
_QUEUE = 100  # segments: 17 s at 64 kbit/s, which a cellular modem can hold


class Radio(contextlib.AbstractContextManager):
    """Passes TCP on from `port` to `target`. `delay` is each way, in seconds.

    It stalls by itself once the bytes of `trigger` are sent. A stall loses nothing.
    """

    def __init__(self, target, *, kbit=math.inf, delay=0.0, trigger=None):
        self.kbit, self.delay, self._trigger = kbit, delay, trigger
        self.connections = 0  # that have ever been made
        self.sent = self.received = 0  # bytes, as those who connect see them
        self._target, self._in_range, self._ends = target, True, set()
        listener = socket.create_server(("127.0.0.1", 0))
        self.port = listener.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._flowing, self._closed, ready = asyncio.Event(), asyncio.Event(), threading.Event()
        self._flowing.set()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve(listener, ready)), daemon=True
        )
        self._thread.start()
        ready.wait()

    def __exit__(self, *_):
        self._call(self._hang_up)
        self._loop.call_soon_threadsafe(self._closed.set)
        self._thread.join()

    @property
    def is_stalled(self):
        return not self._flowing.is_set()

    def recover(self):
        self._call(self._flowing.set)

    @contextlib.contextmanager
    def stalled(self):
        self._call(self._flowing.clear)
        try:
            yield
        finally:
            self.recover()

    @contextlib.contextmanager
    def out_of_range(self):
        self._in_range = False
        self._call(self._hang_up)
        try:
            yield
        finally:
            self._in_range = True

    def _call(self, action):
        async def act():
            action()

        asyncio.run_coroutine_threadsafe(act(), self._loop).result()

    def _hang_up(self):
        for end in self._ends:
            end.transport.abort()

    async def _serve(self, listener, ready):
        self._loop, self._tasks = asyncio.get_running_loop(), []
        self._loop.set_exception_handler(lambda *_: None)  # Python 3.11 logs a cancelled handler
        self._queues = {way: asyncio.Queue(_QUEUE) for way in ("sent", "received")}
        for way, queue in self._queues.items():
            in_the_air = asyncio.Queue()
            self._tasks += map(
                asyncio.create_task, (self._transmit(way, queue, in_the_air), _deliver(in_the_air))
            )
        server = await asyncio.start_server(self._relay, sock=listener)
        ready.set()
        await self._closed.wait()
        server.close()

    async def _relay(self, near_reader, near):
        try:
            if not self._in_range:
                raise ConnectionError
            far_reader, far = await asyncio.open_connection("127.0.0.1", self._target)
        except OSError:
            near.close()
            return
        self.connections += 1
        self._ends |= {near, far}
        await asyncio.gather(
            self._read(near_reader, near, far, self._queues["sent"]),
            self._read(far_reader, far, near, self._queues["received"]),
        )

    async def _read(self, reader, source, sink, queue):
        with contextlib.suppress(OSError):
            while data := await reader.read(_SEGMENT if self.kbit < math.inf else 65_536):
                if self._trigger and self._trigger in data:
                    self._trigger = None
                    self._flowing.clear()
                await queue.put((sink, data))
        source.close()
        await queue.put((sink, b""))

    async def _transmit(self, way, queue, in_the_air):
        free_at = 0.0
        while True:
            sink, data = await queue.get()
            await self._flowing.wait()
            if not sink.is_closing():
                now = self._loop.time()
                # A sleep lasts too long, which the next one makes up for.
                free_at = max(free_at, now - 0.005) + len(data) / (125 * self.kbit)
                await asyncio.sleep(free_at - now)
                setattr(self, way, getattr(self, way) + len(data))
                in_the_air.put_nowait((self._loop.time() + self.delay, sink, data))


async def _deliver(in_the_air):
    while True:
        due, sink, data = await in_the_air.get()
        await asyncio.sleep(due - asyncio.get_running_loop().time())
        if not data:
            sink.close()
        elif not sink.is_closing():
            sink.write(data)
