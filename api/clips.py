"""What is behind `Stylizer.video` and `Stylizer.frames`. Importing it needs the extra `video`."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, islice, repeat
from pathlib import Path
from typing import NamedTuple

import av
from PIL import Image

from reshuffle.data.errors import unwritable
from reshuffle.data.sizes import Size, resize
from reshuffle.data.video.clip import Clip, Frame, Timing
from reshuffle.data.video.joiner import Joiner
from reshuffle.data.video.kinds import is_folder
from reshuffle.data.video.parts import Parts, parts_for
from reshuffle.infer.grading import Grade
from reshuffle.infer.options.declared import ClipOptions
from reshuffle.infer.options.sizes import output_size
from reshuffle.infer.passes import Painter
from reshuffle.infer.pipeline import Pipeline
from reshuffle.infer.video.light import Exposure, measured, measured_live
from reshuffle.infer.video.sequence import DELAY, Sequence
from reshuffle.models.runtime import isolated

Exposed = tuple[Image.Image, Exposure]
NO_STROKES = Image.new("RGB", (1, 1))


class Painted(NamedTuple):
    picture: Image.Image
    strokes: Image.Image  # before the light, the mask, the photo's colours and its transparency


def paint_live(painter: Painter, options: ClipOptions, photos: Iterable[Image.Image], delay: int) -> Iterator[Painted]:
    exposed = measured_live(photos) if _follows_light(painter, options) else zip(photos, repeat(Exposure()))
    return _paint(painter, options.steadiness, exposed, delay)


def paint_file(
    painter: Painter, options: ClipOptions, clip: Clip, out: str, recipe: str, progress: Callable[[int, int], None]
) -> None:
    size = output_size(painter.options, clip.size)
    try:
        joiner = Joiner(clip, size, Path(out), recipe, is_folder(out))
        with parts_for(Path(out), joiner.container, clip, recipe) as parts:
            painted = _missing_frames(painter, options, clip, min(size, clip.size), parts, progress)
            while parts.add(painted):
                pass
            joiner.join(parts)
    except (OSError, av.FFmpegError) as error:
        raise unwritable(out, error) from None
    progress(parts.frames, parts.frames)


def _follows_light(painter: Painter, options: ClipOptions) -> bool:
    return bool(painter.options.strength) and (painter.options.method == "color" or not options.even_light)


def _missing_frames(
    painter: Painter, options: ClipOptions, clip: Clip, size: Size, parts: Parts, progress: Callable[[int, int], None]
) -> Iterator[tuple[Frame, Image.Image]]:
    """Yield the frames that `parts` lack, each with its strokes."""
    timings: deque[Timing] = deque()
    done, repeated = parts.frames, min(parts.frames, 1)
    progress(done, max(done, clip.count))
    known = measured(frame.picture for frame in clip.frames(size)) if _follows_light(painter, options) else []

    def photos() -> Iterator[Image.Image]:
        for number, frame in enumerate(clip.frames(size, done - repeated)):
            if number >= repeated:
                timings.append(frame.timing)
            yield frame.picture

    exposed = zip(photos(), chain(islice(known, done - repeated, None), repeat(Exposure())), strict=False)
    for number, each in enumerate(
        _paint(painter, options.steadiness, exposed, DELAY, clip.size, parts.strokes), done + 1
    ):
        yield Frame(each.picture, timings.popleft()), each.strokes
        progress(number, max(number, clip.count))


def _paint(
    painter: Painter,
    steadiness: float,
    exposed: Iterable[Exposed],
    delay: int,
    original: Size | None = None,
    last: Image.Image | None = None,
) -> Iterator[Painted]:
    """With the `last` strokes of an earlier run, the first photo is the one that they show, and is passed over."""
    if painter.options.method == "color" and painter.options.strength:
        yield from _graded(painter, islice(exposed, last is not None, None), original)
        return
    for _, alike in groupby(exposed, lambda each: each[0].size):
        sequence, waiting = None, deque[Exposed]()
        for photo, exposure in alike:
            with isolated(painter.runtime.device):  # for each step, so that it never holds the caller
                sequence = sequence or Sequence(Pipeline.for_photo(painter, photo, original), steadiness, delay)
                shown = resize(photo, sequence.pipeline.size)
                if not painter.options.strength:
                    ready = [Painted(shown.copy(), shown)] * (last is None)
                elif last is None:
                    waiting.append((shown, exposure))
                    ready = _finished(sequence.pipeline, sequence.add(exposure.evened(shown)), waiting)
                else:
                    sequence.go_on_from(exposure.evened(shown), last)
                    ready = []
                last = None
            yield from ready
        with isolated(painter.runtime.device):
            ready = _finished(sequence.pipeline, sequence.flush(), waiting) if sequence else []
        yield from ready


def _graded(painter: Painter, exposed: Iterable[Exposed], original: Size | None) -> Iterator[Painted]:
    """One table for each shot. A live shot that opens blank gets another once it shows something."""
    for (shot, _), frames in groupby(
        exposed, lambda each: (each[1].shot, each[1].shot and bool(each[1].shot.glimpses))
    ):
        pipeline = grade = None
        for photo, exposure in frames:
            with isolated(painter.runtime.device):
                pipeline = pipeline or Pipeline.for_photo(painter, photo, original)
                shown = result = resize(photo, pipeline.size)
                if shot and shot.glimpses:
                    unbarred = map(Exposure(box=exposure.box).evened, shot.glimpses)
                    grade = grade or Grade.fit(painter, list(unbarred), pipeline.first.labels)
                    result = exposure.with_bars(pipeline.finish(shown, grade.applied(shown)), shown)
            yield Painted(result, NO_STROKES)


def _finished(pipeline: Pipeline, ready: list[Image.Image], waiting: deque[Exposed]) -> list[Painted]:
    painted = []
    for strokes in ready:
        photo, exposure = waiting.popleft()
        painted.append(Painted(exposure.with_bars(pipeline.finish(photo, exposure.relit(strokes)), photo), strokes))
    return painted
