"""One drone, as a program on the ground sees it."""

import asyncio
import contextlib
import os
import secrets
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from agent import client
from agent.client.errors import BrokerLost, ClientError, Refused, accepted
from agent.client.flight_logs import LogConversation, Progress
from agent.client.link import DroneLink, Message
from agent.client.stop_guard import StopGuard
from agent.client.upload_content import UploadContent
from agent.client.view import Listener
from agent.errors import SetupError
from agent.mqtt.broker import Broker
from agent.mqtt.credentials import Credentials
from agent.mqtt.topics import DEFAULT_BROKER, DEFAULT_ID

if TYPE_CHECKING:
    from agent.mqtt.reports import Check, EventReport, Reply, StateReport, Telemetry
    from planners import Mission

FilePath = str | os.PathLike[str]
# East, north and up of the take-off point, or as a mission gives a latitude and a longitude.
Point = Sequence[float] | Mapping[str, float]

_HEARTBEAT_PERIOD = 1.0  # s
_UNREAD = 10_000  # reports that wait for a slow reader


class Summary(dict[str, Any]):
    """A plan's summary. `reply` is the whole answer to the upload, with `queued` and `warnings`."""

    reply: "Reply"


class Drone:
    """Use it with `async with`. Each method raises ClientError, or one of its kinds, if it fails.

    `patience` is the seconds for which an outage is waited out. With `heartbeat`, the drone counts
    the loss of this program as link loss.
    """

    def __init__(
        self,
        broker: str | Broker = DEFAULT_BROKER,
        id: str = DEFAULT_ID,
        *,
        heartbeat: bool = False,
        patience: float = 30.0,
        user: str | None = None,
        password_file: FilePath | None = None,
        ca: FilePath | None = None,
        certificate: FilePath | None = None,
        key: FilePath | None = None,
    ) -> None:
        files = [Path(each) if each else None for each in (password_file, ca, certificate, key)]
        try:
            if isinstance(broker, str):
                broker = Broker.parse(broker, Credentials(user, *files))
            self._link = DroneLink(broker, id, patience)
        except SetupError as error:
            raise ClientError(str(error)) from None
        self.id, self.broker, self._heartbeat = id, str(broker), heartbeat
        self._view, self._guard = self._link.view, StopGuard()
        self._unread_events = deque[Message](maxlen=_UNREAD)
        self._subject_id, self._subject_reports = secrets.token_hex(8), 0
        self._subject_refusal: Message | None = None
        self.listen(self._note)

    async def __aenter__(self) -> Self:
        try:
            await self._link.open()
        except BaseException:
            await self._link.close()
            raise
        if self._heartbeat:
            self._link.keep(self._beat())
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._link.close()

    @property
    def state(self) -> "StateReport | None":
        """The latest."""
        report = self._view.latest.get("state")
        return client.StateReport.model_construct(**report) if report else None

    @property
    def latest_telemetry(self) -> "Telemetry | None":
        report = self._view.latest.get("telemetry")
        return client.Telemetry.model_construct(**report) if report else None

    async def is_online(self) -> bool:
        return await self._link.is_online()

    async def upload(
        self,
        mission: "FilePath | Mapping[str, Any] | Mission",
        *,
        flat_terrain: bool = False,
        altitude: float | None = None,
        takeoff_altitude: float | None = None,
        terrain: FilePath | None = None,
        speed: float | None = None,
        wayline: int | None = None,
        append: bool = False,
    ) -> Summary:
        """Returns once the drone has planned it. The files that it names are sent along.

        With `append` it joins the end of the queue. `speed` is for a file that gives none.
        """
        heights = {"altitude": altitude, "takeoff_altitude": takeoff_altitude}
        options = {"flat_terrain": flat_terrain, **heights}
        options |= _given({"speed": speed, "wayline": wayline})
        # In a thread, as loading the planners would hold up the heartbeats.
        content = await asyncio.to_thread(UploadContent, mission, options, terrain)
        if content.has_terrain:
            await self._link.glance()
        payload = await asyncio.to_thread(content.payload, self._view.latest.get("telemetry", {}))
        reply = accepted(await self._link.upload(payload | _given({"append": append or None})))
        summary = Summary(reply.get("summary") or {})
        summary.reply = client.Reply.model_construct(**reply)
        return summary

    async def start(
        self,
        *,
        from_: float | Literal["saved"] | Mapping[str, int] | None = None,
        partial: bool = False,
        now: bool = False,
        scale: float | None = None,
        rehearse: bool = False,
        all: bool = False,
    ) -> "Reply":
        """Takes off if need be, and flies the loaded mission, or with `all` the whole queue.

        `now` leaves the running one. `from_` may be {"waypoint": n} or {"photo": n}.
        """
        flags = {"now": now or None, "rehearse": rehearse or None, "all": all or None}
        return await self._go_on(
            "start", {"from": from_, "partial": partial, "scale": scale} | flags
        )

    async def resume(self) -> "Reply":
        return await self._go_on("resume", {})

    async def speed(self, scale: float) -> "Reply":
        """From -1 to 2. 0 is `stop`."""
        return await (self._move("speed", {"scale": scale}) if scale else self.stop())

    async def goto(
        self, position: Point, *, look_at: Point | None = None, speed: float | None = None
    ) -> "Reply":
        return await self._move("goto", {"position": position, "look_at": look_at, "speed": speed})

    async def nudge(self, right: float = 0.0, up: float = 0.0) -> "Reply":
        return await self._move("nudge", {"right": right, "up": up})

    async def subject(
        self, position: Point, *, velocity: Sequence[float] | None = None, age: float = 0.0
    ) -> None:
        """A report has no reply unless it is refused, which the next call raises."""
        if refusal := self._subject_refusal:
            self._subject_refusal = None
            accepted(refusal)
        await self._link.require_telemetry("subject")
        self._subject_reports += 1
        report = {"position": position, "velocity": velocity, "age": age}
        about = {"id": self._subject_id, "command": "subject", "sequence": self._subject_reports}
        self._link.tell(about | _given(report) | self._link.stamps())

    async def stop(self) -> "Reply":
        """It is sent until it is answered. Outside `async with`, it leaves with the connection."""
        return self._own_halt(await self._link.halt("stop"))

    async def abort(self) -> "Reply":
        """It is sent as `stop` is."""
        return self._own_halt(await self._link.halt("abort"))

    async def return_(self) -> "Reply":
        return await self._bring_down("return")

    async def land(self) -> "Reply":
        return await self._bring_down("land")

    async def photo(self) -> "Reply":
        """The reply has its `number`. A `photo` or `photo_missed` event tells the outcome."""
        return await self._ask("photo")

    async def video(self, on: bool) -> "Reply":
        return await self._ask("video", on=on)

    async def gimbal(self, pitch_deg: float, yaw_deg: float | None = None) -> "Reply":
        """It stays so until a mission aims it again."""
        return await self._ask("gimbal", pitch_deg=pitch_deg, yaw_deg=yaw_deg)

    async def cancel(self) -> "Reply":
        """Ends everybody's uploads. To end one of yours, cancel the task that awaits it."""
        return await self._ask("cancel")

    async def check(self) -> "list[Check]":
        """As `skyrail doctor` shows them."""
        await self._link.require_online()
        await self._link.require_one_daemon()
        reply = accepted(await self._link.ask_once({"command": "check"}))
        return [client.Check.model_construct(**each) for each in reply.get("checks", ())]

    async def heartbeat(self) -> None:
        """One, for a program that wants them to end if its own work hangs."""
        self._link.tell({"command": "heartbeat"})

    async def acknowledge_stop(self) -> None:
        """Allows `goto`, `speed` and `nudge` again after somebody else's stop, without resuming."""
        await self._link.glance()
        self._guard.explain(*self._guard.tokens)

    async def wait_for(self, *states: str, timeout: float | None = None) -> "StateReport":  # noqa: ASYNC109
        """Returns once the drone is in one of these states, however briefly."""
        with self._collecting("state") as seen:

            def has_come() -> bool:
                # The state of a drone that is offline is old.
                while len(seen) > 1 and seen[0].get("state") not in states:
                    seen.popleft()
                return bool(seen) and seen[0].get("state") in states and self._view.is_online

            if not await self._link.wait(has_come, timeout):
                last = seen[-1] if seen else {}
                raise self._link.failure(
                    f"the drone is not {' or '.join(states)} after {timeout:g} s, but "
                    f"{last.get('state')} ({last.get('reason')})"
                )
            return client.StateReport.model_construct(**seen[0])

    async def until(self, condition: Callable[[], object], timeout: float | None = None) -> bool:  # noqa: ASYNC109
        """Whether `condition`, which is tried at each message, came true in time."""
        return await self._link.wait(condition, timeout)

    async def states(self) -> "AsyncIterator[StateReport]":
        """The present one, and then each change."""
        with self._collecting("state") as seen:
            shown = None
            while await self._link.wait(lambda: seen):
                report = client.StateReport.model_construct(**(state := seen.popleft()))
                if shown != (news := [state.get(key) for key in ("token", "reason", "queue")]):
                    shown = news
                    yield report

    async def events(self) -> "AsyncIterator[EventReport]":
        """Each once, beginning with the first since connecting that no loop has read."""
        with self._collecting("event") as seen:
            seen.clear()
            seen += self._unread_events
            while await self._link.wait(lambda: seen):
                event = seen.popleft()
                if self._unread_events and self._unread_events[0] is event:
                    self._unread_events.popleft()
                yield client.EventReport.model_construct(**event)

    async def telemetry(self) -> "AsyncIterator[Telemetry]":
        """A slow loop gets the latest, and never an old one."""
        view = self._view
        count = view.telemetry_count
        while await self._link.wait(lambda: view.telemetry_count > count):  # noqa: B023
            count = view.telemetry_count
            yield client.Telemetry.model_construct(**view.latest["telemetry"])

    def listen(self, listener: Listener) -> None:
        """It is called with the last part of each message's topic, and with its JSON."""
        self._view.listeners.append(listener)

    async def flights(self) -> list[dict[str, Any]]:
        """The drone's flight logs, oldest first."""
        async with LogConversation(self._link).opened() as logs:
            return await logs.flights()

    async def fetch_log(
        self, number: int, file: FilePath, progress: Progress = lambda have, size: None
    ) -> None:
        """After a failure, another call for the same file goes on where this one ended."""
        async with LogConversation(self._link).opened() as logs:
            await logs.fetch(number, Path(file), progress)

    async def _move(self, command: str, arguments: Message, *, guarded: bool = True) -> "Reply":
        """Sent once. A spent token may mean somebody's stop, so a refusal is final."""
        await self._link.require_telemetry(command)
        if command == "start":
            await self._link.require_one_daemon()
        if guarded and (reason := self._guard.foreign_stop):
            problem = f"the drone was halted ({reason}), and not by this program"
            remedy = "call `resume` or `start` if it is safe to go on"
            raise Refused("bad_token", f"{problem}: {remedy}", remedy=remedy)
        content = {"command": command, **_given(arguments), **self._link.stamps()}
        return _reply(await self._link.ask_once(content))

    async def _go_on(self, command: str, arguments: Message) -> "Reply":
        await self._link.require_telemetry(command)
        known = self._guard.tokens
        try:
            reply = await self._move(command, arguments, guarded=False)
        except Refused:
            if not self._guard.is_halted:  # somebody else has gone on already
                self._guard.explain(*known)
            raise
        self._guard.explain(*known, getattr(reply, "token", None))
        return reply

    async def _bring_down(self, command: str) -> "Reply":
        await self._link.glance()
        return self._own_halt(
            await self._link.ask_once({"command": command, **self._link.stamps()})
        )

    async def _ask(self, command: str, **arguments: Any) -> "Reply":
        await self._link.require_online()
        return _reply(await self._link.ask_once({"command": command, **_given(arguments)}))

    def _own_halt(self, reply: Message) -> "Reply":
        self._guard.explain(accepted(reply).get("token"))
        return _reply(reply)

    async def _beat(self) -> None:
        while True:
            with contextlib.suppress(BrokerLost):
                await self.heartbeat()
            await asyncio.sleep(_HEARTBEAT_PERIOD)

    @contextlib.contextmanager
    def _collecting(self, topic: str) -> "Iterator[deque[Message]]":
        """The latest of this topic, and all that come within the block."""
        seen = deque[Message](filter(None, [self._view.latest.get(topic)]), _UNREAD)

        def collect(name: str, payload: Any) -> None:
            if name == topic:
                seen.append(payload)

        self.listen(collect)
        try:
            yield seen
        finally:
            self._view.listeners.remove(collect)

    def _note(self, name: str, payload: Any) -> None:
        if name == "state":
            self._guard.note_state(payload, after_a_gap=self._view.state_was_retained)
        elif name == "event":
            self._unread_events.append(payload)
        elif name == "reply" and payload.get("id") == self._subject_id:
            # A report that crosses a change of state has the old token, and the next mends that.
            is_passing = (payload.get("error") or {}).get("code") in ("bad_token", "expired")
            self._subject_refusal = self._subject_refusal if is_passing else payload


def _given(arguments: Message) -> Message:
    """An older daemon would refuse a key that it does not know, even as null."""
    return {key: value for key, value in arguments.items() if value is not None}


def _reply(reply: Message) -> "Reply":
    return client.Reply.model_construct(**accepted(reply))
