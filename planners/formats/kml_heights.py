"""What the heights in a KML file mean."""

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.formats.draft import Datum, Draft, Fields
from planners.formats.markup import Element

_MODES = {"clamptoground": None, "relativetoground": Datum.TERRAIN, "absolute": Datum.SEA}
# Google Earth writes these for places on land too, where they mean the same as the plain modes.
_MODES |= {"clamptoseafloor": None, "relativetoseafloor": Datum.TERRAIN}


def datum_of(holder: Element) -> Datum | None:
    """None if KML ignores the heights, as it does by default."""
    modes = {each.text.lower() for each in holder.all("altitudeMode")} - {""}
    for mode in modes - _MODES.keys():
        raise MissionError(
            f"the altitudeMode {quoted(mode)} is unknown",
            field=holder.where,
            remedy="use relativeToGround or absolute",
        )
    datums = {_MODES[mode] for mode in modes}
    if len(datums) > 1:
        raise MissionError(
            "has two different altitude modes", field=holder.where, remedy="remove one"
        )
    return datums.pop() if datums else None


def placed(
    where: str,
    lat: float,
    lon: float,
    height: float,
    datum: Datum | None,
    draft: Draft,
    written: bool,
) -> Fields:
    """A point of the flight. `written` says whether the file has heights, used or not."""
    if datum is not None:
        return draft.point(where, lat, lon, height, datum)
    cause = "the path has no heights"
    if written:
        cause = "the heights have no altitudeMode that says what they are measured from"
        draft.warn("", f"{cause}, so they are replaced by --altitude")
    return draft.point(where, lat, lon, draft.given_altitude(where, cause), Datum.TAKEOFF)
