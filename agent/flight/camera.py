"""A sortie's photos and video, as orders to the camera and as events."""

import math

from agent.flight.deck import Deck
from agent.flight.placement import relative
from agent.flight.signals import Act, Observation
from agent.flight.sortie import Sortie
from planners.core.geo import to_geographic
from planners.core.plan import ActionKind


class Camera:
    def __init__(self) -> None:
        self._recording = False

    def act(self, deck: Deck, action: ActionKind, sortie: Sortie) -> None:
        if action == "photo":
            _announce_photo(deck, sortie)
            deck.send(Act.PHOTO)
        else:
            self._record(deck, action == "video_start")

    def finish(self, deck: Deck) -> None:
        self._record(deck, False)

    def _record(self, deck: Deck, wanted: bool) -> None:
        if wanted != self._recording:
            self._recording = wanted
            deck.send(Act.VIDEO_START if wanted else Act.VIDEO_STOP)
            if deck.seen.has_camera:
                deck.announce("video", "recording" if wanted else "not recording", on=wanted)


def heading_deg(seen: Observation) -> float:
    return round(90 - math.degrees(seen.yaw), 1) % 360


def _announce_photo(deck: Deck, sortie: Sortie) -> None:
    seen, plan = deck.seen, sortie.course.job.plan
    position, pitch = seen.position_at(deck.now), sortie.setpoint.gimbal_pitch
    fix = seen.fix or sortie.course.takeoff
    east, north, up = relative(position, fix.position)
    lat, lon = to_geographic(fix.origin, east, north)
    deck.announce(
        "photo",
        f"photo {sortie.photos}" + ("" if seen.has_camera else " is due, but there is no camera"),
        number=sortie.photos,
        progress=sortie.time / plan.duration,
        position=deck.from_takeoff(position),
        lat=lat,
        lon=lon,
        amsl=fix.amsl + up,
        attitude=seen.attitude,
        heading_deg=heading_deg(seen),
        gimbal_pitch_deg=None if pitch is None else math.degrees(pitch),
    )
