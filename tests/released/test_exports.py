import re
from pathlib import Path

import planners


def test_the_package_exports_just_what_the_manual_names():
    manual = (Path(__file__).parents[2] / "docs/missions.md").read_text()
    section = manual.partition("## Python")[2].partition("| Field of a sample")[0]
    rows = "\n".join(line for line in section.splitlines() if line.startswith("| `"))
    public = {name for name, value in vars(planners).items() if callable(value)}
    assert public == set(planners.__all__)
    assert public <= set(re.findall(r"`(\w+)", rows))
