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
    typer.Option(metavar="LAT,LON", help="Measure points from here, not from the take-off point."),
]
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
) -> None:
    """Rise and close in, tilting up from the ground to the subject."""
    _write("reveal", **locals())


def _write(name: str, origin: str | None, output: Path | None, **options: Any) -> None:
    import planners
    from planners.base.model import validated

    for key, text in options.items():
        if isinstance(text, str):
            options[key] = _numbers(key, text, _POINT)
    with passing_on_refusals():
        if origin is not None:
            lat, lon = _numbers("origin", origin, "LAT,LON")
            options["origin"] = validated(planners.Origin, {"lat": lat, "lon": lon})
        shot = getattr(planners, name)(**options)
    text = laid_out(shot.model_dump(mode="json", exclude_unset=True))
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
