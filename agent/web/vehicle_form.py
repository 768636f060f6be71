"""A vehicle file from what the page's form gives: as `skyrail vehicle` writes one."""

import tempfile
from pathlib import Path
from typing import Annotated

from pydantic import Base64Bytes, Field

from agent.errors import SetupError
from planners import MissionError
from planners.base.model import Model, Number


class SentFile(Model):
    name: str
    base64: Base64Bytes


class VehicleForm(Model):
    mass: Annotated[Number, Field(ge=0.01, le=500)]
    arm_length: Annotated[Number, Field(ge=0.01, le=5)] | None = None
    parameters: SentFile | None = None
    log: SentFile | None = None


def described(form: VehicleForm) -> str:
    from agent.vehicle_setup.description import describe
    from agent.vehicle_setup.logs import Logged, read_log
    from agent.vehicle_setup.measuring import measure
    from agent.vehicle_setup.parameter_file import read_parameter_file

    if not (form.parameters or form.log):
        raise SetupError("choose the autopilot's parameters, or a log that has them")
    with tempfile.TemporaryDirectory() as scratch:
        files = {Path(scratch, "log"): form.log, Path(scratch, "parameters"): form.parameters}
        for path, sent in files.items():
            path.write_bytes(sent.base64 if sent else b"")
        log, saved = files
        try:
            logged = read_log(log) if form.log else Logged()
            parameters = read_parameter_file(saved) if form.parameters else logged.parameters
            return describe(parameters, measure(logged), form.mass, form.arm_length)
        except (MissionError, SetupError) as error:
            message = str(error)
            for path, sent in files.items():
                message = message.replace(str(path), sent.name if sent else "")
            raise SetupError(message) from None
