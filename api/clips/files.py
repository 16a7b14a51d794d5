"""What is behind `Stylizer.video`: frames from a file, painted into segments from which a stopped job goes on."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice, repeat
from pathlib import Path
from typing import TypeVar

import av
from PIL import Image

from reshuffle.clips.loop import ClipJob, FrameLoop
from reshuffle.data.errors import unwritable
from reshuffle.data.metadata import is_full_circle
from reshuffle.data.sizes import Size
from reshuffle.data.video.clip import Clip, Frame, Timing
from reshuffle.data.video.muxer import Muxer, Target
from reshuffle.data.video.segments import PaintedFrame, Segments, segments_for
from reshuffle.infer.options.sizes import output_size
from reshuffle.infer.video.light import Exposure, measured

Progress = Callable[[int, int], None]
T = TypeVar("T")


def paint_file(job: ClipJob, clip: Clip, target: Target, progress: Progress) -> None:
    def counted(done: int, strokes: Image.Image | None) -> Iterator[PaintedFrame]:
        progress(done, max(done, clip.count))
        for number, each in enumerate(painted_frames(job, clip, None, done, strokes), done + 1):
            yield each
            progress(number, max(number, clip.count))

    with writing(clip, output_size(job.options, clip.size), target, job.clip_options.quality) as segments:
        segments.add_all(counted(segments.frames, segments.strokes))
    progress(segments.frames, segments.frames)


def painted_frames(
    job: ClipJob, clip: Clip, shot: range | None, done: int, strokes: Image.Image | None
) -> Iterator[PaintedFrame]:
    """Yield the frames of a `shot`, or of the whole clip. The first ones are `done`. Their last has these `strokes`,
    and is read again, to go on from."""
    size, start, begin = output_size(job.options, clip.size), shot.start if shot else 0, max(0, done - 1)

    def read(skip: int) -> Iterator[Frame]:
        return islice(clip.frames(min(size, clip.size), start + skip), len(shot) - skip if shot else None)

    loop, masks, timings = FrameLoop(job), job.masks(clip.size, clip, start + begin), deque[Timing]()
    known = measured(frame.picture for frame in read(0)) if job.follows_light else []
    frames = zip(read(begin), chain(islice(known, begin, None), repeat(Exposure())), strict=False)
    if (first := next(frames, None)) is None:
        return
    loop.begin(masks, clip.size, size, is_full_circle(first[0].picture.info))
    if strokes is not None:
        loop.resume(loop.measure(first[0].picture, first[1]), strokes)
    rest = chain([first] if strokes is None else [], frames)
    for each in chain(_prefetched((loop.measure(x.picture, exposure), x.timing) for x, exposure in rest), [None]):
        if each is None:
            loop.flush(is_end=True)
        else:
            timings.append(each[1])
            loop.add(each[0])
        yield from ((Frame(result.picture, timings.popleft()), result.strokes) for result, _ in loop.results())


@contextmanager
def writing(clip: Clip, size: Size, target: Target, quality: int | None) -> Iterator[Segments]:
    """Give the segments to add to, and then join them."""
    try:
        muxer = Muxer(clip, size, target, quality)
        with segments_for(Path(target.out), muxer.container, clip, target.origin.recipe, quality) as segments:
            yield segments
            muxer.join(segments)
    except (OSError, av.FFmpegError) as error:
        raise unwritable(target.out, error) from None


def _prefetched(items: Iterable[T], count: int = 4) -> Iterator[T]:
    """Decoding and the flow run so many frames ahead, while the device paints."""
    source, thread = iter(items), ThreadPoolExecutor(1)
    try:
        ahead = deque(thread.submit(next, source, None) for _ in range(count))
        while (item := ahead.popleft().result()) is not None:
            ahead.append(thread.submit(next, source, None))
            yield item
    finally:
        thread.shutdown(cancel_futures=True)
