"""The table of commands.

Command modules import what is heavy inside their functions, so that `skyrail stop` starts at once.
"""

import sys
from typing import Annotated

import typer

from agent import __version__
from agent.cli import camera, course, fleet, ground, plan, shot
from agent.cli.broker_options import with_broker
from agent.cli.compile import compile_kernels
from agent.cli.convert import convert
from agent.cli.dashboard import dashboard
from agent.cli.demo import demo
from agent.cli.doctor import doctor
from agent.cli.failure import CommandError
from agent.cli.flights import flights
from agent.cli.geotag import geotag
from agent.cli.reconstruct import reconstruct
from agent.cli.run import run
from agent.cli.schema import schema
from agent.cli.sim import sim
from agent.cli.start import start
from agent.cli.terminal import printable, with_flags
from agent.cli.vehicle import vehicle
from agent.errors import SetupError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(demo)
app.command()(with_broker(dashboard))
app.command()(plan.plan)
app.command()(convert)
app.command("compile")(compile_kernels)
app.add_typer(shot.app, name="shot")
_flights, _geotag = with_broker(flights, by_flag=True), with_broker(geotag, by_flag=True)
_reconstruct = with_broker(reconstruct, by_flag=True)
for command in (run, sim, vehicle, doctor, _flights, _geotag, _reconstruct, schema):
    app.command()(command)
_REQUESTS = {"start": start} | ground.COMMANDS | course.COMMANDS | camera.COMMANDS | fleet.COMMANDS
for name, request in _REQUESTS.items():
    app.command(
        name,
        rich_help_panel="Ground client",
        # So that the -1 of `speed -1` is a number, and no option.
        context_settings={"ignore_unknown_options": name in ("speed", "goto", "gimbal")},
    )(with_broker(request))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"skyrail {__version__}")
        raise typer.Exit


@app.callback()
def skyrail(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan, retime and fly drone missions."""


def main() -> None:
    try:
        app(prog_name="skyrail")
    except (CommandError, SetupError) as error:
        print(f"error: {printable(with_flags(str(error)))}", file=sys.stderr)
        sys.exit(1)
