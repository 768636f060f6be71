"""The lines of a vehicle file, each with where its value is from."""

import json
from typing import NamedTuple


class Entry(NamedTuple):
    key: str
    value: object
    source: str  # begins with measured, read or estimated

    def line(self) -> str:
        return f"{f'{self.key} = {json.dumps(_rounded(self.value))}':<40} # {self.source}"


def _rounded(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_rounded(each) for each in value]
    return float(f"{value:.4g}") + 0.0 if isinstance(value, float) else value
