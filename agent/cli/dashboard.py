"""`skyrail dashboard`."""

import asyncio
import contextlib
import os
import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.failure import CommandError, passing_on_refusals
from agent.cli.terminal import warn

if TYPE_CHECKING:
    from agent.mqtt.broker import Broker

_PASSWORD = "SKYRAIL_DASHBOARD_PASSWORD"
_SHORTEST_PASSWORD = 8


def _option(name: str, text: str) -> object:
    return typer.Option(envvar=f"SKYRAIL_{name}", help=text, show_envvar=False)


def dashboard(
    broker: "Broker",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8080,
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but loopback needs a login.")
    ] = "127.0.0.1",
    password_file: Annotated[
        Path | None, typer.Option(help=f"Holds the login's password. Or set {_PASSWORD}.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(help="A PEM file with a certificate and its key, for HTTPS.")
    ] = None,
    vehicle: Annotated[str, _option("VEHICLE", "The vehicle that the editor plans for.")] = "x500",
    missions: Annotated[Path | None, _option("MISSIONS", "Where the editor saves.")] = None,
    state_dir: Annotated[
        Path | None, _option("STATE_DIR", "A daemon's state folder, for its recorded flights.")
    ] = None,
    site: Annotated[Path | None, typer.Option(help="A mesh of the site, to draw.")] = None,
    terrain: Annotated[
        Path | None, _option("DASHBOARD_TERRAIN", "A terrain model, to draw and to plan with.")
    ] = None,
    orthophoto: Annotated[
        Path | None, _option("ORTHOPHOTO", "An aerial picture of the site, as a GeoTIFF.")
    ] = None,
    pmtiles: Annotated[Path | None, _option("PMTILES", "A map in a PMTiles file.")] = None,
    tiles: Annotated[
        str | None, _option("TILES", "Map tiles, such as https://HOST/{z}/{x}/{y}.png.")
    ] = None,
    tiles_credit: Annotated[str, _option("TILES_CREDIT", "The credit for the tiles.")] = "",
) -> None:
    """Serve the web dashboard and shot editor."""
    from agent.web.access import is_loopback
    from agent.web.options import STATIC, DashboardOptions
    from agent.web.server import serve
    from planners import load_vehicle

    chosen = _password(password_file)
    made_up = None if chosen or is_loopback(host) else secrets.token_urlsafe(12)
    if site is not None and not site.is_file():
        raise CommandError(f"--site: {site} is not a file")
    with passing_on_refusals():
        aircraft = load_vehicle(vehicle)
    setup = DashboardOptions(
        broker=broker,
        host=host,
        port=port,
        vehicle=aircraft,
        vehicle_name=Path(vehicle).stem,
        missions=missions or _user_folder("XDG_DATA_HOME", ".local/share") / "missions",
        state_dir=state_dir or _user_folder("XDG_STATE_HOME", ".local/state"),
        password=chosen or made_up,
        certificate=certificate,
        site=site,
        tiles=tiles,
        tiles_credit=tiles_credit,
        terrain=terrain,
        orthophoto=orthophoto,
        map_file=pmtiles,
    )
    if not (STATIC / "vendor").is_dir():
        warn("there will be no charts, maps or meshes: install npm, and then Skyrail again")

    def announce(address: str) -> None:
        print(f"Dashboard: {address}", flush=True)
        if made_up:
            print(f"Password: {made_up}  (until it ends; --password-file keeps one)", flush=True)

    with contextlib.suppress(KeyboardInterrupt, asyncio.CancelledError):
        asyncio.run(serve(setup, announce))


def _password(file: Path | None) -> str | None:
    try:
        password = file.read_text().strip() if file else os.environ.get(_PASSWORD) or None
    except (OSError, UnicodeError) as error:
        raise CommandError(f"--password-file: {error}") from None
    if password is not None and len(password) < _SHORTEST_PASSWORD:
        raise CommandError(f"the password needs at least {_SHORTEST_PASSWORD} characters")
    return password


def _user_folder(variable: str, fallback: str) -> Path:
    return Path(os.environ.get(variable) or Path.home() / fallback) / "skyrail"
