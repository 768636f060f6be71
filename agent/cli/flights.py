"""`skyrail flights`."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from agent.cli import options
from agent.cli.failure import CommandError
from agent.cli.outputs import check_outputs
from agent.cli.terminal import printable, warn
from agent.errors import SetupError

_ROW = "{:>4}  {:<20}  {:>7}  {:<10}  {:>15}  {}"


def flights(
    flight: Annotated[
        str | None, typer.Argument(help="A flight's number, `last`, or a log file. Default: all.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.png", help="Draw planned against flown. Default: the last flight."
        ),
    ] = None,
    photos: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Write the photos' poses for OpenDroneMap and COLMAP. Join flights as in 3,4.",
        ),
    ] = None,
    images: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="The camera's files, for their names.")
    ] = None,
    field_of_view: Annotated[
        float, typer.Option(help="The camera's, horizontally, in degrees.")
    ] = 80.0,
    drone: options.IdSetting = None,
    state_dir: options.StateDirSetting = None,
    config: options.ConfigSetting = None,
    as_json: options.JsonOption = False,
) -> None:
    """List the recorded flights, or show one."""
    from agent.settings import load_settings
    from agent.storage.flight_log import logs_in
    from agent.storage.store import FLIGHTS

    folder = load_settings(config, id=drone, state_dir=state_dir).state_folder / FLIGHTS
    logs = logs_in(folder)
    if photos is not None:
        if "," in (flight or "") and (plot is not None or as_json):
            raise typer.BadParameter("--plot and --json take one flight", param_hint="FLIGHT")
        from agent.cli.flight_photos import export_photos

        chosen = [_choose(each, logs, folder) for each in (flight or "last").split(",")]
        print(export_photos(chosen, photos, images, field_of_view), file=sys.stderr)
        if plot is None and not as_json:
            return
    elif images is not None:
        raise typer.BadParameter("needs --photos", param_hint="--images")
    if flight is None and plot is None:
        _list(logs, folder, as_json)
        return
    path = _choose(flight or "last", logs, folder)
    check_outputs([path], plot=plot)
    found = _review(path)
    if plot is not None:
        from agent.plots.flight import write_plot

        write_plot(path, found, plot)
    print(json.dumps(found, indent=2) if as_json else printable(_describe(found)))


def _list(logs: dict[int, Path], folder: Path, as_json: bool) -> None:
    reviews = []
    for number, path in logs.items():
        try:
            reviews.append({"number": number, **_review(path)})
        except SetupError as damage:
            warn(str(damage))
    if as_json:
        print(json.dumps(reviews, indent=2))
    elif not reviews:
        print(f"No flights in {folder}.")
    else:
        print(_ROW.format("", "began", "seconds", "got", "error mean, max", "mission"))
        for each in reviews:
            error = each["tracking_error"]
            errors = f"{error['mean']:.2f}, {error['max']:.2f} m" if error else ""
            cells = (each["number"], each["began"] or "", f"{each['seconds']:.0f}", _got(each))
            mission = (each["mission_id"] or "") + " (damaged)" * bool(each["damage"])
            print(printable(_ROW.format(*cells, errors, mission)))


def _choose(flight: str, logs: dict[int, Path], folder: Path) -> Path:
    if flight == "last" and logs:
        return logs[max(logs)]
    if by_number := [path for number, path in logs.items() if str(number) == flight.lstrip("0")]:
        return by_number[0]
    if flight == "last" or flight.isdecimal():
        raise CommandError(f"no such flight in {folder}: check --state-dir and --id")
    return Path(flight)


def _review(path: Path) -> dict[str, Any]:
    from agent.storage.review import review

    try:
        found = review(path)
    except (KeyError, TypeError):
        raise SetupError(f"{path} is an MCAP file, but not one of Skyrail's flight logs") from None
    if found["damage"]:
        warn(f"{path} {found['damage']}")
    return found


def _got(found: dict[str, Any]) -> str:
    return "finished" if found["finished"] else f"to {found['progress']:.0%}"


def _describe(found: dict[str, Any]) -> str:
    error = found["tracking_error"]
    lines = [
        ("log", found["file"]),
        ("began", f"{found['began']}, and lasted {found['seconds']:.0f} s"),
        ("got", f"{_got(found)}; last state {found['last_state']}"),
        ("photos", found["photos"]),
        ("damage", found["damage"] and f"the log {found['damage']}"),
        ("error", error and "mean {mean:.2f} m, 95% {p95:.2f} m, max {max:.2f} m".format(**error)),
        *(("failsafe", message) for message in found["failsafes"]),
    ]
    return "\n".join([str(found["mission_id"]), *(f"  {k:<10}{v}" for k, v in lines if v)])
