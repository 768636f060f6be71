"""A sortie's photos and video, as orders to the camera."""

from agent.flight.context import Deck
from agent.flight.execution.executor import Sortie
from agent.flight.types.outputs import Act, Photo
from planners.pipeline.plan import ActionKind


class Camera:
    def __init__(self) -> None:
        self._recording = False

    def act(self, deck: Deck, action: ActionKind, sortie: Sortie) -> None:
        if action == "photo":
            progress = sortie.time / sortie.course.job.plan.duration
            takeoff = deck.takeoff or sortie.course.takeoff
            deck.send(Photo(sortie.photos, progress, takeoff, sortie.setpoint.gimbal_pitch))
        else:
            self._record(deck, action == "video_start")

    def finish(self, deck: Deck) -> None:
        self._record(deck, False)

    def _record(self, deck: Deck, wanted: bool) -> None:
        if wanted != self._recording:
            self._recording = wanted
            deck.send(Act.VIDEO_START if wanted else Act.VIDEO_STOP)
