"""A broker, a simulated drone and a daemon, all on loopback."""

import asyncio
import contextlib
import logging
import os
import socket
import sys
import warnings
from collections.abc import AsyncIterator
from pathlib import Path
from typing import NamedTuple

from agent.errors import SetupError
from agent.mqtt.broker import Broker
from agent.processes import end_with_parent

DRONE = "demo"
LOOPBACK = "127.0.0.1"

_SAFE_PARAMETERS = ("COM_OBL_RC_ACT=5", "COM_RC_OVERRIDE=3", "COM_LOW_BAT_ACT=3")
_EXIT_TIMEOUT = 10.0  # s
# The user's other settings are for a real drone, and must not reach the demo.
_KEPT_SETTINGS = ("SKYRAIL_TILES", "SKYRAIL_TILES_CREDIT", "SKYRAIL_MISSIONS")


class Child(NamedTuple):
    pid: int
    death: asyncio.Future[None]  # fails if the process ends early


def free_port(kind: socket.SocketKind) -> int:
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


def free_broker() -> Broker:
    return Broker("mqtt", LOOPBACK, free_port(socket.SOCK_STREAM))


@contextlib.asynccontextmanager
async def simulated_drone(broker: Broker, folder: Path) -> AsyncIterator[tuple[Child, Child]]:
    """Yields the simulator and the daemon, whose state is in the folder."""
    port = free_port(socket.SOCK_DGRAM)
    simulator = [f"--port={port}", *(f"--param={each}" for each in _SAFE_PARAMETERS)]
    daemon = [f"--mavlink=udpin://{LOOPBACK}:{port}", f"--broker={broker}"]
    daemon += [f"--id={DRONE}", f"--state-dir={folder}"]
    async with (
        _broker(broker),
        child(folder, "sim", simulator) as first,
        child(folder, "run", daemon) as second,
    ):
        yield first, second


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
async def child(folder: Path, command: str, arguments: list[str]) -> AsyncIterator[Child]:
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
        yield Child(process.pid, watch)
    finally:
        watch.cancel()
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
            try:
                await asyncio.wait_for(process.wait(), _EXIT_TIMEOUT)
            except TimeoutError:
                process.kill()
                await process.wait()
