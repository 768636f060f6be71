"""`skyrail vehicle`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.cli.failure import CommandError, passing_on_refusals
from agent.cli.outputs import write_text
from agent.cli.terminal import printable, warn


def vehicle(
    mass: Annotated[float, typer.Option("--mass", help="Kilograms, with battery and camera.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")],
    mavlink: Annotated[
        str | None, typer.Option("--mavlink", help="Read the parameters of this autopilot.")
    ] = None,
    params: Annotated[
        Path | None, typer.Option("--params", help="Or those in a .params or .param file.")
    ] = None,
    log: Annotated[
        Path | None,
        typer.Option("--log", help="A ULog, DataFlash .bin, .tlog or Skyrail log of a flight."),
    ] = None,
    arm_length: Annotated[
        float | None, typer.Option("--arm-length", help="Metres from the centre to a rotor.")
    ] = None,
) -> None:
    """Write a vehicle file from the autopilot's parameters and a flight's log."""
    if not 0.01 <= mass <= 500:
        raise CommandError("--mass should be from 0.01 to 500 kg")
    if arm_length is not None and not 0.01 <= arm_length <= 5:
        raise CommandError("--arm-length should be from 0.01 to 5 m")
    if (mavlink and params) or not (mavlink or params or log):
        raise CommandError("give either --mavlink or --params, or a --log that has the parameters")

    from agent.vehicle_setup.connected import read_connected
    from agent.vehicle_setup.description import describe
    from agent.vehicle_setup.logs import Logged, read_log
    from agent.vehicle_setup.measuring import measure
    from agent.vehicle_setup.parameter_file import read_parameter_file

    with passing_on_refusals():
        logged = read_log(log) if log else Logged()
        parameters = logged.parameters
        if params or mavlink:
            parameters = read_parameter_file(params) if params else read_connected(str(mavlink))
        measured = measure(logged)
        text = describe(parameters, measured, mass, arm_length)
    if log and measured.drag is None:
        warn("the log has too little flight at changing speeds to measure the drag")
    _keep_earlier(output)
    write_text(text, output)
    print(text, end="")


def _keep_earlier(output: Path) -> None:
    if not output.is_file():
        return
    names = (output.with_name(f"{output.name}.{number}") for number in range(1, 10_000))
    kept = next((name for name in names if not name.exists()), output)
    try:
        kept.write_bytes(output.read_bytes())
    except OSError as error:
        raise CommandError(f"cannot keep the earlier {output}: {error.strerror}") from None
    warn(printable(f"the earlier file is kept as {kept}"))
