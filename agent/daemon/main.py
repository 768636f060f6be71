"""Wires the service to the clock, MAVSDK, MQTT, the worker and the disk."""

import asyncio
import contextlib
import functools
import gc
import json
import signal
import sys
import time
from collections.abc import Awaitable, Callable

import structlog

from agent.daemon.point_clouds import PointCloudServer
from agent.daemon.systemd import SystemdNotifier
from agent.errors import SetupError
from agent.flight.commander.mission_queue import MissionQueue
from agent.flight.commander.preparation import Completion, Preparation
from agent.flight.types.refusal import RefusedError
from agent.mavlink.connection import MavsdkConnection
from agent.mavlink.port import Message
from agent.mqtt import requests
from agent.mqtt.daemon_link import MqttLink
from agent.planning.upload_queue import UploadQueue
from agent.planning.worker import Worker
from agent.processes import helper_threads, run_in_real_time
from agent.service.reporter import Reporter
from agent.service.service import Service
from agent.settings import Settings
from agent.side_tasks import keep_running, survived
from agent.storage.log_folder import LogFolder
from agent.storage.store import FLIGHTS, Store
from planners import load_vehicle

_SHUTDOWN_DEADLINE = 45.0  # s for the full stop and the hand-over
_DRAIN_TIME = 1.0  # s for the last reports

log = structlog.get_logger()


async def run_daemon(settings: Settings) -> None:
    """Serve until SIGTERM or SIGINT, and then until the autopilot has the drone."""
    vehicle, broker = load_vehicle(settings.vehicle), settings.parse_broker()
    systemd = SystemdNotifier()
    requests.build_validators()
    # Before any thread starts, as MAVSDK's have a part in each setpoint too.
    if settings.real_time and not run_in_real_time():
        log.info("no permission for real-time priority: a busy computer can delay setpoints")
    asyncio.get_running_loop().set_default_executor(helper_threads("helper", None))
    link = MqttLink(
        broker, settings.id, version_5=settings.mqtt_5, telemetry_rate=settings.telemetry_rate
    )
    logs = LogFolder(settings.state_folder / FLIGHTS)

    def publish(name: str, payload: bytes) -> None:
        with survived("publishing"):
            link.outbox.put(name, payload)
            if name in ("state", "event"):
                _log_report(name, payload)

    with (
        contextlib.closing(Store(settings.state_folder, int(settings.log_quota * 1e6))) as store,
        contextlib.closing(
            MavsdkConnection(
                settings.mavlink, settings.ground_station, settings.mavlink_system or 1
            )
        ) as connection,
        contextlib.ExitStack() as sockets,
    ):

        def send(message: Message) -> None:
            # A freeze can fall inside a tick, and one late setpoint puts PX4 back into Offboard.
            connection.send(message, unless=lambda: service.commander.stalled(time.monotonic()))

        service: Service = Service(
            vehicle,
            settings.flight,
            MissionQueue(store.resume_points),
            send=send,
            publish=publish,
            storage=store,
            now=time.monotonic(),
        )
        _read_clock(service)
        if settings.senses and (clouds := _listen_for_clouds(settings, service)):
            sockets.callback(clouds.close)
        worker = Worker(settings.planner_deadline, settings.planner_memory, senses=settings.senses)
        uploads = UploadQueue(service, worker, store)
        store.warn = lambda message: service.warn("disk", message, time.monotonic())
        for problem in store.opening_problems:
            store.warn(problem)

        link.presence.warn = lambda cause, text: service.warn(cause, text, time.monotonic())

        def on_command(payload: bytes, retained: bool) -> None:
            _hear_autopilot(service, connection)
            service.on_command(payload, retained, time.monotonic())

        def complete(prepared: asyncio.Future[Completion[None]]) -> None:
            _hear_autopilot(service, connection)
            prepared.result()(time.monotonic())

        def run_aside(preparation: Preparation[None], _: float) -> None:
            loop = asyncio.get_running_loop()
            loop.run_in_executor(None, preparation).add_done_callback(complete)

        service.run_aside = run_aside
        service.run_in_background = functools.partial(
            asyncio.get_running_loop().run_in_executor, None
        )
        refuse = functools.partial(refuse_request, service.reporter)
        # It is tried once, as it may be what the planning of uploads fails on.
        stored = iter([(store.mission, store.queue)])
        side_tasks: dict[str, Callable[[], Awaitable[None]]] = {
            "the link to the broker": lambda: link.run(on_command, uploads.on_upload, refuse, logs),
            "the planning of uploads": lambda: uploads.run(*next(stored, (None, []))),
        }

        try:
            async with asyncio.TaskGroup() as group:
                helpers = [group.create_task(keep_running(*each)) for each in side_tasks.items()]
                await _fly(service, link, connection, store, systemd)
                service.save_progress(time.monotonic())
                await link.drain(_DRAIN_TIME)
                # Again and again, as Python 3.11's `wait_for` can swallow a cancellation.
                while running := [helper for helper in helpers if helper.cancel()]:
                    await asyncio.wait(running, timeout=_DRAIN_TIME)
        finally:
            worker.close()


def _listen_for_clouds(settings: Settings, service: Service) -> PointCloudServer | None:
    loop, path = asyncio.get_running_loop(), settings.point_cloud_socket

    def warn(message: str) -> None:
        loop.call_soon_threadsafe(lambda: service.warn("point_cloud", message, time.monotonic()))

    try:
        take = service.autopilot.drone.readings.append
        return PointCloudServer(path or settings.state_folder / "points.sock", take, warn)
    except SetupError as error:
        if path:
            raise
        warn(str(error))  # the sensors may all be on the MAVLink link
        return None


def refuse_request(reporter: Reporter, payload: bytes, refusal: RefusedError) -> None:
    """For the link, which keeps some requests from the service. A repeat gets its first reply."""
    try:
        data = requests.decode_command(payload)
    except RefusedError:
        reporter.reply(requests.peek_id(payload), refusal, digest=b"unread")
        return
    request, digest = requests.usable_id(data.get("id")), requests.digest(data)
    if earlier := reporter.earlier_answer(request, digest):
        reporter.repeat(earlier)
    else:
        reporter.reply(request, refusal, digest=digest)


async def _fly(
    service: Service,
    link: MqttLink,
    connection: MavsdkConnection,
    store: Store,
    systemd: SystemdNotifier,
) -> None:
    commander, loop = service.commander, asyncio.get_running_loop()
    deadline = float("inf")

    def shut_down() -> None:
        nonlocal deadline
        log.info("shutting down")
        commander.shut_down()
        deadline = min(deadline, time.monotonic() + _SHUTDOWN_DEADLINE)

    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, shut_down)
    # Another thread may keep the loop waiting for this long; the default is 5 ms.
    sys.setswitchinterval(0.001)
    due, prepared = time.monotonic(), False
    while not (commander.health.shutting_down and commander.safe_to_exit) and due < deadline:
        _hear_autopilot(service, connection)
        now = time.monotonic()
        _read_clock(service)
        commander.note_broker(link.heard_at)
        service.telemetry_rate = link.throttle.rate(now)
        service.tick(now)
        if not prepared and not service.preparing:
            # Numba's objects are many and permanent: collecting over them would cost a tick.
            gc.freeze()
            prepared = True
        with survived("watching the disk"):
            store.watch(now)
            service.note_storage(store.is_all_stored, now)
        with survived("reporting to systemd"):
            systemd.feed(now)
            systemd.status(_status(service))
            if prepared:
                systemd.ready()
        # After a delay, go on from now: a burst of setpoints would help nobody.
        due = max(due + service.period, now + service.period / 2)
        await asyncio.sleep(due - time.monotonic())


def _hear_autopilot(service: Service, connection: MavsdkConnection) -> None:
    """What cannot be read is missed, and the failsafes see to readings that grow old."""
    with survived("reading the autopilot's messages"):
        connection.deliver(service.autopilot.receive)


def _read_clock(service: Service) -> None:
    service.autopilot.drone.computer_epoch = time.time() - time.monotonic()


def _status(service: Service) -> str:
    """The installer reads the last words, and replaces no daemon whose drone is armed."""
    drone = service.autopilot.drone
    motors = (
        "armed" if drone.armed else "disarmed" if drone.heartbeat_time > 0 else "no autopilot yet"
    )
    return f"{service.commander.state}, {motors}"


def _log_report(name: str, payload: bytes) -> None:
    report = json.loads(payload)
    if name == "state":
        log.info(report["state"], reason=report["reason"], mission=report["mission_id"])
    elif "cause" in report:
        log.warning(report["message"], cause=report["cause"])
    else:
        log.info(report["message"])
