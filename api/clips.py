"""What is behind `Stylizer.video` and `Stylizer.frames`. Importing it needs the extra `video`."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby, islice, repeat
from pathlib import Path

import av
from PIL import Image

from reshuffle.data.errors import unwritable
from reshuffle.data.sizes import Size
from reshuffle.data.video.clip import Clip, Frame, Timing
from reshuffle.data.video.joiner import Joiner
from reshuffle.data.video.kinds import is_folder
from reshuffle.data.video.parts import Parts, parts_for
from reshuffle.infer.options.declared import ClipOptions
from reshuffle.infer.options.sizes import output_size
from reshuffle.infer.passes import Painter
from reshuffle.infer.pipeline import Pipeline
from reshuffle.infer.stages.photo import Photo
from reshuffle.infer.video.light import Exposure, measured, measured_live
from reshuffle.infer.video.sequence import DELAY
from reshuffle.infer.video.sessions import Painted, Session, session_for
from reshuffle.infer.vision.selector import Selector
from reshuffle.models.runtime import isolated
from reshuffle.reels import Reel

Exposed = tuple[Image.Image, Exposure]


def paint_live(
    painter: Painter, selector: Selector, options: ClipOptions, pictures: Iterable[Image.Image], delay: int
) -> Iterator[Painted]:
    """Frames may change their size, which begins another session."""
    exposed = measured_live(pictures) if _follows_light(painter, options) else zip(pictures, repeat(Exposure()))
    for _, alike in groupby(exposed, lambda each: each[0].size):
        first = next(alike)
        session = session_for(Pipeline.for_picture(painter, first[0]), options.steadiness, delay)
        reel = Reel(painter, selector, options, first[0].size, None)
        yield from _results(painter, session, reel, chain([first], alike))  # noqa: B031 (it is read once)


def paint_file(
    painter: Painter,
    selector: Selector,
    options: ClipOptions,
    clip: Clip,
    out: str,
    recipe: str,
    progress: Callable[[int, int], None],
) -> None:
    size = output_size(painter.options, clip.size)
    try:
        joiner = Joiner(clip, size, Path(out), recipe, is_folder(out), options.quality)
        with parts_for(Path(out), joiner.container, clip, recipe, options.quality) as parts:
            reel = Reel(painter, selector, options, clip.size, clip, skip=max(0, parts.frames - 1))
            painted = _missing_frames(painter, reel, options, clip, min(size, clip.size), parts, progress)
            while parts.add(painted):
                pass
            joiner.join(parts)
    except (OSError, av.FFmpegError) as error:
        raise unwritable(out, error) from None
    progress(parts.frames, parts.frames)


def _follows_light(painter: Painter, options: ClipOptions) -> bool:
    """Tables need the shots, which are found with the light."""
    needed = not options.even_light or not painter.options.algorithm.strokes
    return needed and painter.options.strength > 0


def _missing_frames(
    painter: Painter,
    reel: Reel,
    options: ClipOptions,
    clip: Clip,
    size: Size,
    parts: Parts,
    progress: Callable[[int, int], None],
) -> Iterator[tuple[Frame, Image.Image]]:
    """Yield the frames that `parts` lack, each with its strokes. Their last is read again, to go on from."""
    done, last_strokes = parts.frames, parts.strokes
    begin = max(0, done - 1)
    progress(done, max(done, clip.count))
    known = measured(frame.picture for frame in clip.frames(size)) if _follows_light(painter, options) else []
    frames = zip(clip.frames(size, begin), chain(islice(known, begin, None), repeat(Exposure())), strict=False)
    if (first := next(frames, None)) is None:
        return
    session = session_for(Pipeline.for_picture(painter, first[0].picture, clip.size), options.steadiness, DELAY)
    if last_strokes is not None:
        with isolated(painter.runtime.device):
            session.go_on_from(Photo(first[0].picture, reel.drawings_for(first[0].picture)), first[1], last_strokes)
    timings: deque[Timing] = deque()

    def exposed() -> Iterator[Exposed]:
        for frame, exposure in chain([first] if last_strokes is None else [], frames):
            timings.append(frame.timing)
            yield frame.picture, exposure

    for number, each in enumerate(_results(painter, session, reel, exposed()), done + 1):
        yield Frame(each.picture, timings.popleft()), each.strokes
        progress(number, max(number, clip.count))


def _results(painter: Painter, session: Session, reel: Reel, frames: Iterable[Exposed]) -> Iterator[Painted]:
    """Each step is isolated by itself, so that our settings of torch never hold while the caller's code runs."""
    for picture, exposure in frames:
        with isolated(painter.runtime.device):
            ready = session.add(Photo(picture, reel.drawings_for(picture)), exposure)
        yield from ready
    reel.check_found()
    with isolated(painter.runtime.device):
        ready = session.flush()
    yield from ready
