"""What a survey's turns save, and how long it takes to plan over terrain.

    python -m benchmarks.surveys

The rival flies the same lines in the same order and at the same speed, as a route that halts at
each end. It keeps its heading, as the survey does.
Times are the least CPU time of three warm runs, with reading the model and with verification.
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import shapely

from benchmarks.table import Row, against, at_least, markdown, seconds
from planners import Plan, load_vehicle, parse_mission, plan
from testbed.survey_cases import seeded_field, survey
from testbed.terrains import HOME, write_model

X500 = load_vehicle("x500")
FIELDS = 40


def halting(flight: Plan) -> Plan:
    at = flight.sample([action.time for action in flight.actions])
    steps = np.diff(at.position, axis=0)
    ways = steps / np.linalg.norm(steps, axis=1)[:, None].clip(1e-9)
    bends = np.linalg.norm(np.diff(ways, axis=0), axis=1) > 0.01
    ends = at.position[np.concatenate([[True], bends, [True]])]
    waypoints = [{"position": end, "heading_deg": 0} for end in ends.tolist()]
    speed = float(np.linalg.norm(at.velocity, axis=1).max())
    route = {"version": 1, "id": "halting", "kind": "route", "speed": speed, "waypoints": waypoints}
    return plan(parse_mission(route), X500)


def saving(hectares: float) -> Row:
    saved = []
    for seed in range(FIELDS):
        corners = np.array(seeded_field(seed)[0])
        corners *= np.sqrt(1e4 * hectares / shapely.Polygon(corners).area)
        flight = plan(parse_mission(survey(corners)), X500)
        saved.append(1 - flight.duration / halting(flight).duration)
    name = f"Time saved on {hectares:g} ha, median (least {min(saved):.0%})"
    return at_least(name, float(np.median(saved)), "{:.0%}", 0.1)


def growth(model: Path) -> list[Row]:
    def planned(side: float) -> Plan:
        fields = survey(side * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), gsd_cm=2)
        mission = parse_mission(fields | {"origin": {"lat": HOME[0], "lon": HOME[1]}})
        return plan(mission.with_terrain(model), X500)

    times, peaks = [], []
    for side in (1000.0, 1000 * 10**0.5):
        times.append(seconds(partial(planned, side)))
        tracemalloc.start()
        planned(side)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    return [
        against("100 ha over terrain", times[0], "{:.2f} s", 1.0),
        against("1,000 ha, as a multiple of that", times[1] / times[0], "{:.1f}", 10),
        Row("Memory for 100 ha", f"{peaks[0]:.0f} MB"),
        against("1,000 ha, as a multiple of that", peaks[1] / peaks[0], "{:.1f}", 10),
    ]


def _hills(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    return np.asarray(30 * np.sin(east / 170) * np.cos(north / 230) + 4 * np.sin(north / 37))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        hills = write_model(Path(folder) / "hills.tif", _hills, cell=10, reach=4500)
        print(markdown([*map(saving, (0.25, 0.5, 1, 2, 5)), *growth(hills)]))
