"""`skyrail run`."""

import asyncio
import os
import sys

from agent.cli import options
from agent.cli.failure import passing_on_refusals


def run(
    mavlink: options.MavlinkSetting = None,
    broker: options.BrokerSetting = None,
    drone: options.IdSetting = None,
    vehicle: options.VehicleSetting = None,
    state_dir: options.StateDirSetting = None,
    config: options.ConfigSetting = None,
) -> None:
    """Run the daemon: take missions and commands over MQTT, and fly them."""
    # The matrices are small, and a pool of threads would spin at the loop's real-time priority.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from agent.daemon.console_log import console_log
    from agent.daemon.main import run_daemon
    from agent.settings import load_settings

    settings = load_settings(
        config, mavlink=mavlink, broker=broker, id=drone, vehicle=vehicle, state_dir=state_dir
    )
    with passing_on_refusals(), console_log(settings.log_level, sys.stderr):
        asyncio.run(run_daemon(settings))
