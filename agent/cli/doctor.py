"""`skyrail doctor`."""

import asyncio
import json
import sys
from typing import Annotated

import typer

from agent.cli import options
from agent.cli.failure import CommandError
from agent.cli.terminal import printable


def doctor(
    mavlink: options.MavlinkSetting = None,
    broker: options.BrokerSetting = None,
    drone: options.IdSetting = None,
    vehicle: options.VehicleSetting = None,
    state_dir: options.StateDirSetting = None,
    config: options.ConfigSetting = None,
    as_json: options.JsonOption = False,
    bench: Annotated[
        bool, typer.Option("--bench", help="Measure this computer and its card, in a simulation.")
    ] = False,
) -> None:
    """Check the set-up before a flight. It changes nothing, and takes the options of `run`."""
    from agent.doctor import examine, measure, refuse_while_armed
    from agent.settings import load_settings

    settings = load_settings(
        config, mavlink=mavlink, broker=broker, id=drone, vehicle=vehicle, state_dir=state_dir
    )
    if bench:
        asyncio.run(refuse_while_armed(settings))
        print(
            "A simulated flight takes half a minute, once the planners are compiled.",
            file=sys.stderr,
        )
    checks = asyncio.run(measure(settings) if bench else examine(settings))
    if as_json:
        print(json.dumps([check.model_dump() for check in checks], indent=2))
    else:
        for check in checks:
            print(printable(f"{check.level:<5} {check.name:<10} {check.message}"))
    if failed := [check.name for check in checks if check.level == "fail"]:
        raise CommandError(f"not fit to fly: see {', '.join(dict.fromkeys(failed))}")
