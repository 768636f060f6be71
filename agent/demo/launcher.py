"""Starts the demo's broker and processes, runs the show, and clears up."""

import asyncio
import contextlib
import logging
import os
import signal
import socket
import statistics
import sys
import tempfile
import threading
import warnings
import webbrowser
from collections.abc import AsyncIterator
from pathlib import Path

from agent.cli.status_text import StatusPrinter
from agent.client import Drone
from agent.demo.flight import DemoFlight, TakenOverError
from agent.demo.scenery import scenery
from agent.errors import SetupError
from agent.mqtt.broker import Broker
from agent.processes import end_with_parent

_DRONE = "demo"
_LOOPBACK = "127.0.0.1"
_SAFE_PARAMETERS = ("COM_OBL_RC_ACT=5", "COM_RC_OVERRIDE=3", "COM_LOW_BAT_ACT=3")
_EXIT_TIMEOUT = 10.0  # s
# The user's other settings are for a real drone, and must not reach the demo.
_KEPT_SETTINGS = ("SKYRAIL_TILES", "SKYRAIL_TILES_CREDIT", "SKYRAIL_MISSIONS")


async def run_demo(*, headless: bool) -> None:
    broker = Broker("mqtt", _LOOPBACK, free_port(socket.SOCK_STREAM))
    mavlink_port = free_port(socket.SOCK_DGRAM)
    if task := asyncio.current_task():
        # Only the first one counts, or an impatient second would cut the clearing up short.
        for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(
                ending, lambda: task.cancelling() or task.cancel()
            )
    async with contextlib.AsyncExitStack() as stack:
        printer = stack.enter_context(contextlib.closing(StatusPrinter()))
        printer.say(f"Starting a broker at {broker}, a simulated drone and the daemon.")
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="skyrail-demo-")))
        await stack.enter_async_context(_broker(broker))
        simulator = [f"--port={mavlink_port}", *(f"--param={each}" for each in _SAFE_PARAMETERS)]
        daemon = [f"--mavlink=udpin://{_LOOPBACK}:{mavlink_port}", f"--broker={broker}"]
        daemon += [f"--id={_DRONE}", f"--state-dir={folder}"]
        deaths = [
            await stack.enter_async_context(_process(folder, "sim", simulator)),
            await stack.enter_async_context(_process(folder, "run", daemon)),
        ]
        dashboard_port = None if headless else free_port(socket.SOCK_STREAM)
        if dashboard_port:
            site = folder / "site.obj"
            site.write_text(scenery())
            dashboard = [f"--broker={broker}", f"--port={dashboard_port}"]
            dashboard += [f"--state-dir={folder}", f"--site={site}"]
            deaths.append(await stack.enter_async_context(_process(folder, "dashboard", dashboard)))
        client = await stack.enter_async_context(Drone(broker, _DRONE))
        performance = asyncio.ensure_future(_perform(client, printer, folder, dashboard_port))
        stack.callback(performance.cancel)
        done, _ = await asyncio.wait([performance, *deaths], return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()


def free_port(kind: socket.SocketKind) -> int:
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind((_LOOPBACK, 0))
        return int(probe.getsockname()[1])


async def _perform(
    client: Drone, printer: StatusPrinter, folder: Path, dashboard_port: int | None
) -> None:
    client.listen(printer.show)
    if dashboard_port is None:
        await _fly(client, printer)
        return
    address = await _open_dashboard(dashboard_port)
    printer.say(f"Dashboard: {address}")
    await _fly(client, printer)
    printer.say(
        f"\nThe drone is yours: at {address}, or in another terminal:\n"
        f"  export SKYRAIL_BROKER={client.broker} SKYRAIL_ID={_DRONE}\n"
        f"  {sys.argv[0]} start    # or speed 0.5, stop, resume, return, upload FILE\n"
        f"  {sys.argv[0]} flights --state-dir {folder} --plot flight.png\n"
        "Ctrl-C ends the demo.\n"
    )
    await client.until(lambda: False)


async def _fly(client: Drone, printer: StatusPrinter) -> None:
    try:
        errors, stop_speed, stop_distance = await DemoFlight(client, printer.say).fly()
    except TakenOverError:
        printer.say("You have taken over, so the demo sends no more commands.")
        return
    printer.say(f"Full stop from {stop_speed:.1f} m/s within {stop_distance:.1f} m, on the path.")
    printer.say(f"Tracking error: mean {statistics.fmean(errors):.2f} m, max {max(errors):.2f} m")


async def _open_dashboard(port: int) -> str:
    while True:
        with socket.socket() as probe:
            if probe.connect_ex((_LOOPBACK, port)) == 0:
                break
        await asyncio.sleep(0.1)
    address = f"http://{_LOOPBACK}:{port}"
    # With no screen, `webbrowser` would start a text browser in this terminal.
    if sys.platform != "linux" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    return address


@contextlib.asynccontextmanager
async def _broker(address: Broker) -> AsyncIterator[None]:
    """amqtt spares a newcomer the installation of Mosquitto. It is not fit for real flights."""
    for chatty in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    with warnings.catch_warnings(action="ignore"):
        from amqtt.broker import Broker as Amqtt

        broker = Amqtt(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"{address.host}:{address.port}"}},
                "plugins": {
                    "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
                },
            }
        )
    await broker.start()
    try:
        yield
    finally:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 2.0)


@contextlib.asynccontextmanager
async def _process(
    folder: Path, command: str, arguments: list[str]
) -> AsyncIterator[asyncio.Future[None]]:
    """Yields a future that fails if the process ends early."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if name in _KEPT_SETTINGS or not name.upper().startswith("SKYRAIL_")
    }
    output = folder / f"{command}.log"
    with output.open("wb") as file:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "agent", command, *arguments),
            stdin=asyncio.subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            env=environment | {"SKYRAIL_MQTT_5": "false"},
            start_new_session=True,
            preexec_fn=end_with_parent,
        )

    async def death() -> None:
        await process.wait()
        last_lines = "\n".join(output.read_text(errors="replace").splitlines()[-5:])
        raise SetupError(f"`skyrail {command}` ended early:\n{last_lines}")

    watch = asyncio.ensure_future(death())
    try:
        yield watch
    finally:
        watch.cancel()
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
            try:
                await asyncio.wait_for(process.wait(), _EXIT_TIMEOUT)
            except TimeoutError:
                process.kill()
                await process.wait()
