"""`skyrail shot`: the stock shots, as mission files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from agent.cli.failure import passing_on_refusals
from agent.cli.mission_text import laid_out
from agent.cli.outputs import write_text

app = typer.Typer(no_args_is_help=True, help="Write a stock shot as a mission, to fly or to edit.")

_POINT = "EAST,NORTH,UP"
Subject = Annotated[str, typer.Option(metavar=_POINT, help="What the camera looks at, in metres.")]
Radius = Annotated[float, typer.Option(help="Metres from the subject.")]
Height = Annotated[float, typer.Option(help="Metres above the take-off point, at the start.")]
EndHeight = Annotated[float, typer.Option(help="Metres above the take-off point, at the end.")]
Duration = Annotated[float, typer.Option(help="Seconds.")]
Turns = Annotated[float, typer.Option(help="How many times around.")]
Bearing = Annotated[float, typer.Option(help="Compass angle from the subject to the start.")]
Clockwise = Annotated[bool, typer.Option("--clockwise", help="As seen from above.")]
Place = Annotated[
    str | None,
    typer.Option(
        metavar="LAT,LON[,AMSL]", help="Measure points from here, not from the take-off point."
    ),
]
Id = Annotated[str | None, typer.Option("--id", help="The mission's, for the queue and the logs.")]
Latitude = Annotated[float | None, typer.Option("--lat", help="With --lon, in place of --origin.")]
Longitude = Annotated[float | None, typer.Option("--lon")]
Transit = Annotated[float | None, typer.Option(help="The approach crosses this high, in metres.")]
LeadIn = Annotated[float | None, typer.Option(help="Seconds of video before the move.")]
LeadOut = Annotated[float | None, typer.Option(help="Seconds of video after it.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write to this file, not to standard output.")
]


@app.command()
def orbit(
    subject: Subject = "0,0,0",
    radius: Radius = 15.0,
    height: Height = 10.0,
    duration: Duration = 40.0,
    turns: Turns = 1.0,
    bearing_deg: Bearing = 180.0,
    clockwise: Clockwise = False,
    origin: Place = None,
    output: Output = None,
    mission_id: Id = None,
    lat: Latitude = None,
    lon: Longitude = None,
    transit_height: Transit = None,
    lead_in: LeadIn = None,
    lead_out: LeadOut = None,
) -> None:
    """A level circle around the subject."""
    _write("orbit", **locals())


@app.command()
def spiral(
    subject: Subject = "0,0,0",
    radius: Radius = 15.0,
    end_radius: Annotated[float | None, typer.Option(help="The radius at the end.")] = None,
    height: Height = 5.0,
    end_height: EndHeight = 30.0,
    duration: Duration = 60.0,
    turns: Turns = 1.5,
    bearing_deg: Bearing = 180.0,
    clockwise: Clockwise = False,
    origin: Place = None,
    output: Output = None,
    mission_id: Id = None,
    lat: Latitude = None,
    lon: Longitude = None,
    transit_height: Transit = None,
    lead_in: LeadIn = None,
    lead_out: LeadOut = None,
) -> None:
    """An orbit whose height and radius change steadily."""
    _write("spiral", **locals())


@app.command()
def dolly(
    start: Annotated[str, typer.Option(metavar=_POINT, help="Where the run starts.")],
    end: Annotated[str, typer.Option(metavar=_POINT, help="Where it ends.")],
    look_at: Subject,
    duration: Duration = 20.0,
    origin: Place = None,
    output: Output = None,
    mission_id: Id = None,
    lat: Latitude = None,
    lon: Longitude = None,
    transit_height: Transit = None,
    lead_in: LeadIn = None,
    lead_out: LeadOut = None,
) -> None:
    """A straight run at a steady speed, as on a cable."""
    _write("dolly", **locals())


@app.command()
def reveal(
    subject: Subject = "0,0,0",
    distance: Radius = 40.0,
    height: Height = 4.0,
    end_height: EndHeight = 15.0,
    duration: Duration = 20.0,
    bearing_deg: Bearing = 180.0,
    origin: Place = None,
    output: Output = None,
    mission_id: Id = None,
    lat: Latitude = None,
    lon: Longitude = None,
    transit_height: Transit = None,
    lead_in: LeadIn = None,
    lead_out: LeadOut = None,
) -> None:
    """Rise and close in, tilting up from the ground to the subject."""
    _write("reveal", **locals())


def _write(name: str, origin: str | None, output: Path | None, **options: Any) -> None:
    import planners
    from planners.base.model import validated

    keys = {key: options.pop(key) for key in ("transit_height", "lead_in", "lead_out")}
    keys["id"], place = options.pop("mission_id"), [options.pop("lat"), options.pop("lon")]
    if place.count(None) == 1 or (origin is not None and None not in place):
        raise typer.BadParameter("give --lat with --lon, or else --origin", param_hint="--lat")
    for key, text in options.items():
        if isinstance(text, str):
            options[key] = _numbers(key, text, _POINT)
    if origin is not None:
        place = _numbers("origin", origin, "LAT,LON" + ",AMSL" * (origin.count(",") == 2))
    with passing_on_refusals():
        if None not in place:
            named = dict(zip(("lat", "lon", "amsl"), place, strict=False))
            options["origin"] = validated(planners.Origin, named)
        fields = getattr(planners, name)(**options).model_dump(mode="json", exclude_unset=True)
        fields |= {key: value for key, value in keys.items() if value is not None}
        planners.parse_mission(fields)
    text = laid_out(fields)
    if output is None:
        print(text)
    else:
        write_text(f"{text}\n", output)


def _numbers(name: str, text: str, form: str) -> list[float]:
    try:
        return [float(part) for part, _ in zip(text.split(","), form.split(","), strict=True)]
    except ValueError:
        option = f"--{name.replace('_', '-')}"
        raise typer.BadParameter(f"should be {form}, not {text!r}", param_hint=option) from None
