"""Starts the demo's broker and processes, runs the show, and clears up."""

import asyncio
import contextlib
import os
import signal
import socket
import statistics
import sys
import tempfile
import threading
import webbrowser
from pathlib import Path

from agent.cli.status_text import StatusPrinter
from agent.client import Drone
from agent.demo.flight import DemoFlight, TakenOverError
from agent.demo.scenery import scenery
from agent.demo.stack import DRONE, LOOPBACK, child, free_broker, free_port, simulated_drone


async def run_demo(*, headless: bool) -> None:
    broker = free_broker()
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
        children = list(await stack.enter_async_context(simulated_drone(broker, folder)))
        dashboard_port = None if headless else free_port(socket.SOCK_STREAM)
        if dashboard_port:
            site = folder / "site.obj"
            site.write_text(scenery())
            dashboard = [f"--broker={broker}", f"--port={dashboard_port}"]
            dashboard += [f"--state-dir={folder}", f"--site={site}"]
            children.append(await stack.enter_async_context(child(folder, "dashboard", dashboard)))
        client = await stack.enter_async_context(Drone(broker, DRONE))
        performance = asyncio.ensure_future(_perform(client, printer, folder, dashboard_port))
        stack.callback(performance.cancel)
        deaths = [each.death for each in children]
        done, _ = await asyncio.wait([performance, *deaths], return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()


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
        f"  export SKYRAIL_BROKER={client.broker} SKYRAIL_ID={DRONE}\n"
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
            if probe.connect_ex((LOOPBACK, port)) == 0:
                break
        await asyncio.sleep(0.1)
    address = f"http://{LOOPBACK}:{port}"
    # With no screen, `webbrowser` would start a text browser in this terminal.
    if sys.platform != "linux" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    return address
