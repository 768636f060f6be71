"""The parameter files of QGroundControl and Mission Planner."""

import re
from pathlib import Path

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.base.text import number, read_text

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_QGROUNDCONTROL = re.compile(r"\d+[\s,;]+(\d+)[\s,;]+(\w+)[\s,;]+(\S+?)[\s,;]+\d+[\s,;]*")
_PLAIN = re.compile(r"(\w+)\s*[\s,;=]\s*([^\s;]+?)(?:,@\w+)?[\s,;]*")
_LONGEST_LINE = 200


def read_parameter_file(path: Path) -> dict[str, float]:
    """Raises MissionError."""
    parameters = {}
    for index, line in enumerate(read_text(path).split("\n"), 1):
        text = line.partition("#")[0].replace('"', "").strip()
        if not text.strip(",;"):
            continue
        name, value = "", None
        if len(text) <= _LONGEST_LINE and (found := _QGROUNDCONTROL.fullmatch(text)):
            if found[1] != "1":  # a gimbal's or a camera's
                continue
            name, value = found[2], number(found[3].replace(",", "."))
        elif len(text) <= _LONGEST_LINE and (found := _PLAIN.fullmatch(text)):
            name, value = found[1], number(found[2].replace(",", "."))
            if found[2].lower() in ("nan", "inf"):
                continue
        if value is None or not _NAME.fullmatch(name):
            raise MissionError(
                f"{path}: line {index}: should be a parameter's name and value, not {quoted(text)}",
                remedy="save the parameters with QGroundControl or Mission Planner",
            )
        parameters[name.upper()] = value
    return parameters
