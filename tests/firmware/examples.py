"""The example missions, in local points, so that each can be flown wherever the drone is."""

from planners import load_mission
from planners.pipeline.mission import as_written
from planners.world.geo import first_geographic, to_local
from testbed.agile_cases import EXAMPLES

NAMES = sorted(
    each.name
    for each in EXAMPLES.iterdir()
    if each.suffix in (".json", ".yaml", ".plan", ".csv") and each.stem != "follow"
)


def example(name):
    """`name` is a file's, or that of a JSON file without its ending."""
    mission = load_mission(EXAMPLES / (name if "." in name else f"{name}.json"))
    fields = as_written(mission) | {"on_finish": "hold"}
    fields.pop("origin", None)
    return _local(fields, mission.origin or first_geographic(mission.points()))


def _local(value, origin):
    if isinstance(value, list):
        return [_local(each, origin) for each in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"lat", "lon", "alt"}:
        return [*to_local(origin, value["lat"], value["lon"]), value["alt"]]
    return {key: _local(each, origin) for key, each in value.items()}
