"""`skyrail flights`."""

import enum
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agent.cli import options
from agent.cli.failure import CommandError
from agent.cli.outputs import check_outputs, write_text
from agent.cli.terminal import printable, warn

if TYPE_CHECKING:
    from agent.mqtt.broker import Broker

_ROW = "{:>4}  {:<20}  {:>7}  {:<10}  {:>15}  {}"


class Part(enum.StrEnum):
    TRACK = "track"
    PHOTOS = "photos"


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
    clock_offset: options.ClockOffsetOption = None,
    field_of_view: Annotated[
        float, typer.Option(help="The camera's, horizontally, in degrees.")
    ] = 80.0,
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the track and the photos: .csv, .gpx, .geojson, .kml."
        ),
    ] = None,
    only: Annotated[
        Part | None, typer.Option(help="Export only the track, or only the photos.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep a copy of the log, as in 3.mcap.")
    ] = None,
    drone: options.IdSetting = None,
    state_dir: options.StateDirSetting = None,
    config: options.ConfigSetting = None,
    as_json: options.JsonOption = False,
    broker: "Broker | None" = None,
) -> None:
    """List the recorded flights, or show one. With --broker, those on the drone."""
    from agent.cli.flight_sources import each_once, log_source, reviewed
    from agent.settings import load_settings

    settings = load_settings(config, id=drone, state_dir=state_dir)
    joins = photos is not None or export is not None
    wanted = (flight or "last").split(",") if joins else [flight or "last"]
    if len(wanted) > 1 and (plot or save or as_json):
        raise typer.BadParameter("--plot, --save and --json take one flight", param_hint="FLIGHT")
    if images is not None and photos is None:
        raise typer.BadParameter("needs --photos", param_hint="--images")
    if only is not None and export is None:
        raise typer.BadParameter("needs --export", param_hint="--only")
    check_outputs([], plot=plot, export=export, save=save)
    write_export = export and _exporter(export, only)
    with tempfile.TemporaryDirectory() as scratch:
        source = log_source(settings, broker, Path(scratch))
        if not (flight or plot or save or joins):
            _list(source.listed(), source.place, as_json)
            return
        paths = each_once(source, wanted, save)
        check_outputs(paths, plot=plot, export=export)
        if write_export:
            write_export(paths)
        if photos is not None:
            from agent.cli.flight_photos import export_photos

            print(
                export_photos(paths, photos, images, field_of_view, clock_offset), file=sys.stderr
            )
        if joins and plot is None and not as_json:
            return
        found = reviewed(paths[0])
        if plot is not None:
            from agent.plots.flight import write_plot

            write_plot(paths[0], found, plot)
    if broker and not save:
        found["file"] = None
    print(json.dumps(found, indent=2) if as_json else printable(_describe(found)))


def _exporter(file: Path, only: Part | None) -> Callable[[list[Path]], None]:
    from agent.storage.flight_export import WRITERS, Flown, read_flown

    if (writer := WRITERS.get(file.suffix.lower())) is None:
        raise CommandError(f"--export: {file} should end in one of {', '.join(WRITERS)}")

    def write(logs: list[Path]) -> None:
        flights = []
        for flown, doubts in map(read_flown, logs):
            warn(*doubts)
            track = [] if only == Part.PHOTOS else flown.track
            flights.append(Flown(flown.name, track, [] if only == Part.TRACK else flown.photos))
        write_text(writer(flights), file)
        points, photos = (sum(len(getattr(each, part)) for each in flights) for part in Part)
        print(
            printable(f"{points} points of track and {photos} photos, in {file}"), file=sys.stderr
        )

    return write


def _list(reviews: list[dict[str, Any]], place: str, as_json: bool) -> None:
    """Of a log that is not compressed, a drone tells only the number, the time and the size."""
    if as_json:
        print(json.dumps(reviews, indent=2))
    elif not reviews:
        print(printable(f"No flights {place}."))
    else:
        print(_ROW.format("", "began", "seconds", "got", "error mean, max", "mission"))
        for each in reviews:
            error = each.get("tracking_error")
            errors = f"{error['mean']:.2f}, {error['max']:.2f} m" if error else ""
            known = (f"{each['seconds']:.0f}", _got(each)) if "seconds" in each else ("", "")
            notes: list[Any] = [
                each.get("mission_id"),
                each.get("damage") and "(damaged)",
                "size" in each
                and f"({each['size'] / 1e6:.1f} MB{', open' * (not each['closed'])})",
            ]
            cells = each["number"], each["began"] or "", *known, errors
            print(printable(_ROW.format(*cells, " ".join(filter(None, notes)))))


def _got(found: dict[str, Any]) -> str:
    return "finished" if found["finished"] else f"to {found['progress']:.0%}"


def _describe(found: dict[str, Any]) -> str:
    error = found["tracking_error"]
    lines = [
        ("log", found["file"]),
        ("began", f"{found['began']}, and lasted {found['seconds']:.0f} s"),
        ("got", f"{_got(found)}; last state {found['last_state']}"),
        ("photos", found["photos"]),
        ("missed", ", ".join(f"photo {number}" for number in found["photos_missed"])),
        ("damage", found["damage"] and f"the log {found['damage']}"),
        ("error", error and "mean {mean:.2f} m, 95% {p95:.2f} m, max {max:.2f} m".format(**error)),
        *(("failsafe", message) for message in found["failsafes"]),
    ]
    return "\n".join([str(found["mission_id"]), *(f"  {k:<10}{v}" for k, v in lines if v)])
