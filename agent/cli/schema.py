"""`skyrail schema`."""

import json
from collections.abc import Callable
from typing import Annotated, Any

import typer


def schema(
    name: Annotated[
        str | None,
        typer.Argument(
            help="Such as mission, vehicle, settings or command. Default: all, by name."
        ),
    ] = None,
) -> None:
    """Print the JSON Schemas of the files and of the MQTT payloads."""
    makers = schemas()
    if name is not None and name not in makers:
        raise typer.BadParameter(f"choose from {', '.join(makers)}", param_hint="NAME")
    wanted = makers[name]() if name else {key: make() for key, make in makers.items()}
    print(json.dumps(wanted, indent=2))


def schemas() -> dict[str, Callable[[], dict[str, Any]]]:
    from pydantic import TypeAdapter

    from agent.mqtt import messages, reports
    from agent.settings import Settings
    from planners.kinds import mission_schema, vehicle_schema

    return {
        "mission": mission_schema,
        "vehicle": vehicle_schema,
        "settings": Settings.model_json_schema,
        "upload": messages.Upload.model_json_schema,
        "command": TypeAdapter(messages.Command).json_schema,
        "reply": reports.Reply.model_json_schema,
        "state": reports.StateReport.model_json_schema,
        "telemetry": reports.Telemetry.model_json_schema,
        "plan": reports.PlanReport.model_json_schema,
        "event": reports.EventReport.model_json_schema,
        "log_request": messages.LogRequest.model_json_schema,
        "log_data": reports.LogData.model_json_schema,
    }
