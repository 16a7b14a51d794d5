"""What is behind `Stylizer.video` and `Stylizer.frames`. Importing it needs the extra `video`."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path

import av
from PIL import Image

from reshuffle.data.errors import unwritable
from reshuffle.data.sizes import Size
from reshuffle.data.video.animation import check_fits
from reshuffle.data.video.clip import Clip, Frame, Timing, check_frame
from reshuffle.data.video.joiner import join
from reshuffle.data.video.kinds import CONTAINERS, LOSSLESS
from reshuffle.data.video.parts import Parts, parts_for
from reshuffle.infer.options.sizes import output_size
from reshuffle.infer.passes import Painter
from reshuffle.infer.pipeline import Pipeline
from reshuffle.infer.video.sequence import DELAY, Painted, Sequence
from reshuffle.models.runtime import isolated


def paint_frames(
    painter: Painter,
    steadiness: float,
    photos: Iterable[Image.Image],
    delay: int,
    original: Size | None = None,
    last: Image.Image | None = None,
) -> Iterator[Painted]:
    """With the `last` strokes of an earlier run, the first photo is the one that they show, and is passed over."""
    for _, alike in groupby(photos, lambda photo: photo.size):
        sequence = None
        for photo in alike:
            with isolated(painter.runtime.device):  # for each step, so that it never holds the caller
                if sequence is None:
                    sequence = Sequence(Pipeline.for_photo(painter, photo, original), steadiness, delay)
                ready = sequence.add(photo) if last is None else sequence.go_on_from(photo, last)
                last = None
            yield from ready
        with isolated(painter.runtime.device):
            ready = sequence.flush() if sequence else []
        yield from ready


def paint_file(
    painter: Painter, steadiness: float, clip: Clip, out: Path, recipe: str, progress: Callable[[int, int], None]
) -> None:
    size, container = output_size(painter.options, clip.size), CONTAINERS.get(out.suffix.lower(), LOSSLESS)
    check_frame(size, str(out), "lower --size")
    if container is LOSSLESS:
        check_fits(clip, size, out)
    try:
        with parts_for(out, container, clip, recipe) as parts:
            painted = _missing_frames(painter, steadiness, clip, min(size, clip.size), parts, progress)
            while parts.add(painted):
                pass
            join(parts, clip, out, recipe)
    except (OSError, av.FFmpegError) as error:
        raise unwritable(out, error) from None
    progress(parts.frames, parts.frames)


def _missing_frames(
    painter: Painter, steadiness: float, clip: Clip, size: Size, parts: Parts, progress: Callable[[int, int], None]
) -> Iterator[tuple[Frame, Image.Image]]:
    """Yield the frames that `parts` lack, each with its strokes."""
    timings: deque[Timing] = deque()
    done, repeated = parts.frames, min(parts.frames, 1)

    def photos() -> Iterator[Image.Image]:
        for number, frame in enumerate(clip.frames(size, done - repeated)):
            if number >= repeated:
                timings.append(frame.timing)
            yield frame.picture

    progress(done, max(done, clip.count))
    for number, each in enumerate(
        paint_frames(painter, steadiness, photos(), DELAY, clip.size, parts.strokes), done + 1
    ):
        yield Frame(each.picture, timings.popleft()), each.strokes
        progress(number, max(number, clip.count))
