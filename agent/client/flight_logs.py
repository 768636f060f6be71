"""Lists a drone's flight logs, and fetches one piece by piece."""

import asyncio
import base64
import contextlib
import glob
import re
import secrets
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from agent.client.errors import BrokerLost, ClientError, accepted
from agent.client.link import DroneLink, Message, encode
from agent.mqtt.congestion import Window

Progress = Callable[[int, int], None]  # bytes that are here, and of the whole

_LOST_AFTER = 3.0  # s beyond the usual wait, after which a request is sent again
_FIRST_ANSWER = 8.0  # s
_CLOSING = 30.0  # s in which a drone on the ground closes and compresses its log


class _Asked(NamedTuple):
    id: str
    size: int
    at: float


class LogConversation:
    """Over a connection of its own, and never so fast that a stop would wait."""

    def __init__(self, link: DroneLink) -> None:
        self._link, self._transport = link, link.transport("log_data", beside=link.commands)
        self._mark, self._requests = secrets.token_hex(4), 0
        self._answers = deque[Message]()
        self._round_trip = 0.0  # s, of the latest answer
        self._heard_at: float | None = None
        self._began = time.monotonic()

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator["LogConversation"]:
        running = asyncio.create_task(self._transport.run())
        self._link.view.listeners.append(self._note)
        try:
            await self._link.require_online()
            await self._link.wait(lambda: self._transport.connection, _FIRST_ANSWER)
            self._began = time.monotonic()
            yield self
        finally:
            self._link.view.listeners.remove(self._note)
            running.cancel()
            await asyncio.wait([running])

    async def flights(self) -> list[Message]:
        logs: list[Message] = []
        while True:
            page = await self._ask({"after": logs[-1]["number"] if logs else 0})
            logs += page["logs"]
            if not (page["more"] and page["logs"]):
                return logs

    async def fetch(self, number: int, path: Path, progress: Progress) -> None:
        """What has arrived stays beside `path`, where another call goes on from it."""
        while True:
            about = await self._settled(number)
            if not re.fullmatch("[0-9a-f]{1,32}", version := str(about["version"])):
                raise ClientError("the drone's answer is malformed: try again")
            part = path.with_name(f"{path.name}.{version}.part")
            try:
                with part.open("ab") as file:
                    is_whole = await self._receive(about, file, progress)
                if is_whole:
                    return _finish(part, path)
            except ClientError:
                raise
            except OSError as error:
                raise ClientError(f"{path} cannot be written: {error.strerror}") from None

    async def _settled(self, number: int) -> Message:
        """The log of a flight that has just ended is about to shrink to a fraction."""
        deadline, view = time.monotonic() + _CLOSING, self._link.view
        await self._link.glance()
        while True:
            about = await self._ask({"log": number, "bytes": 0})
            is_flying = view.latest.get("telemetry", {}).get("armed")
            if about["closed"] or is_flying or time.monotonic() > deadline:
                return about
            await asyncio.sleep(0.5)

    async def _receive(self, about: Message, file: BinaryIO, progress: Progress) -> bool:
        """False if the log has been replaced meanwhile."""
        size, window, asked = about["size"], Window(self._round_trip), deque[_Asked]()
        if file.tell() > size:
            file.truncate(file.seek(0))
        longest = float(size)  # that the drone is known to send
        while (have := file.tell()) < size:
            progress(have, size)
            while (ahead := sum(each.size for each in asked)) < min(window.size, size - have):
                count = min(window.piece, round(longest), size - have - ahead)
                asked.append(self._send({"log": about["number"], "offset": have + ahead}, count))
            if (answer := await self._answer_to(asked[0])) is None:
                window.restart()
                asked.clear()
                continue
            if answer["version"] != about["version"]:
                return False
            first, data = asked.popleft(), base64.b64decode(answer["base64"])
            window.note(len(data), self._round_trip)
            file.write(data[: first.size])
            file.flush()
            longest = min(longest * 1.02, size)
            if len(data) < first.size:
                if not data:
                    return False
                longest = len(data)
                asked.clear()
        progress(size, size)
        return True

    async def _ask(self, content: Message) -> Message:
        while (answer := await self._answer_to(self._send(content))) is None:
            pass
        return answer

    def _send(self, content: Message, count: int | None = None) -> _Asked:
        self._requests += 1
        asked = _Asked(f"{self._mark}-{self._requests}", count or 0, time.monotonic())
        request = {"id": asked.id, **content, **({} if count is None else {"bytes": count})}
        with contextlib.suppress(BrokerLost):  # as good as lost on its way
            self._transport.post(self._link.topic("log_request"), encode(request), qos=0)
        return asked

    async def _answer_to(self, asked: _Asked) -> Message | None:
        """None if it should be asked for again. Answers come in order."""
        link, answers = self._link, self._answers

        def has_come() -> bool:
            while answers and answers[0]["id"] != asked.id:
                if int(answers[0]["id"].partition("-")[2]) > int(asked.id.partition("-")[2]):
                    return True
                answers.popleft()
            return bool(answers)

        usual = 2 * max(self._round_trip, link.commands.round_trip)
        if await link.view.until(has_come, asked.at + usual + _LOST_AFTER - time.monotonic()):
            if answers[0]["id"] != asked.id:
                return None
            self._heard_at = time.monotonic()
            self._round_trip = self._heard_at - asked.at
            return accepted(answers.popleft())
        if self._heard_at is None and link.trouble() is None:
            patience = _FIRST_ANSWER + usual
        else:
            patience = link.patience + usual
        if time.monotonic() > (self._heard_at or self._began) + patience:
            raise link.failure(
                f"the drone {link.drone!r} does not answer for its logs: check the link, that this "
                "login is an operator's, and that Skyrail is up to date on the drone and the broker"
            )
        # The link may have become slower than we wait.
        self._round_trip = min(max(self._round_trip, 0.5) * 1.25, _LOST_AFTER * 2)
        return None

    def _note(self, name: str, answer: Any) -> None:
        if name == "log_data" and re.fullmatch(rf"{self._mark}-\d{{1,12}}", str(answer.get("id"))):
            self._answers.append(answer)


def _finish(part: Path, path: Path) -> None:
    part.replace(path)
    for other in path.parent.glob(f"{glob.escape(path.name)}.{'[0-9a-f]' * 8}.part"):
        other.unlink()
