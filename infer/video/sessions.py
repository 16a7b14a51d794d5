"""A clip is a session: it is given frames of one size, and gives back their results in order, perhaps later."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

from PIL import Image

from reshuffle.infer.grading import Grade
from reshuffle.infer.pipeline import Pipeline
from reshuffle.infer.stages.photo import Photo
from reshuffle.infer.video.light import Exposure, Shot
from reshuffle.infer.video.regions import SteadyRegions
from reshuffle.infer.video.sequence import Sequence

NO_STROKES = Image.new("RGB", (1, 1))


class Painted(NamedTuple):
    picture: Image.Image
    strokes: Image.Image = NO_STROKES  # before the light, the mask, the photo's colours and its transparency


class Session:
    """As it stands it paints nothing, which is what a strength of 0 asks for."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline = pipeline

    def go_on_from(self, photo: Photo, exposure: Exposure, strokes: Image.Image) -> None:
        """Take this as the frame before the first, with the strokes that an earlier session gave it."""

    def add(self, photo: Photo, exposure: Exposure) -> list[Painted]:
        """Return the results that are now ready."""
        return [Painted(self.pipeline.shown(photo).picture.copy())]

    def flush(self) -> list[Painted]:
        """Return all that still wait."""
        return []


def session_for(pipeline: Pipeline, steadiness: float, delay: int) -> Session:
    """Results may lag by `delay` frames."""
    options = pipeline.painter.options
    if not options.strength:
        return Session(pipeline)
    return Stroked(pipeline, steadiness, delay) if options.algorithm.strokes else Graded(pipeline)


class Stroked(Session):
    """Each frame is painted in its shot's usual light, and the change of light is then laid on the strokes."""

    def __init__(self, pipeline: Pipeline, steadiness: float, delay: int) -> None:
        super().__init__(pipeline)
        self.sequence = Sequence(pipeline, steadiness, delay)
        self.waiting: deque[tuple[Photo, Exposure]] = deque()

    def go_on_from(self, photo: Photo, exposure: Exposure, strokes: Image.Image) -> None:
        self.sequence.go_on_from(_evened(self.pipeline.shown(photo), exposure), strokes)

    def add(self, photo: Photo, exposure: Exposure) -> list[Painted]:
        shown = self.pipeline.shown(photo)
        self.waiting.append((shown, exposure))
        return list(map(self._finished, self.sequence.add(_evened(shown, exposure))))

    def flush(self) -> list[Painted]:
        return list(map(self._finished, self.sequence.flush()))

    def _finished(self, strokes: Image.Image) -> Painted:
        photo, exposure = self.waiting.popleft()
        result = self.pipeline.finish(photo, exposure.relit(strokes))
        return Painted(exposure.with_bars(result, photo.picture), strokes)


class Graded(Session):
    """Each shot gets one set of tables. Frames stay as they are until it has shown something."""

    def __init__(self, pipeline: Pipeline) -> None:
        super().__init__(pipeline)
        self.grades: dict[Shot, Grade] = {}  # of the present shot alone
        self.regions = SteadyRegions(pipeline.painter)

    def add(self, photo: Photo, exposure: Exposure) -> list[Painted]:
        shown, shot = self.pipeline.shown(photo), exposure.shot
        if shot is None or not shot.glimpses:
            return [Painted(shown.picture)]
        if shot not in self.grades:
            painter = self.pipeline.painter
            unbarred = [Photo(Exposure(box=exposure.box).evened(each), photo.drawings) for each in shot.glimpses]
            self.grades = {shot: Grade.fit(painter, list(map(painter.with_regions, unbarred)))}
            self.regions = SteadyRegions(painter)
        result = exposure.faded(self.pipeline.graded(self.regions.added_to(shown), self.grades[shot]), shown.picture)
        return [Painted(exposure.with_bars(result, shown.picture))]


def _evened(photo: Photo, exposure: Exposure) -> Photo:
    return replace(photo, picture=exposure.evened(photo.picture))
