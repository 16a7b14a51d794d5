"""What is behind `Stylizer.video`. Importing it needs the extra `video`."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

import av
import torch
from PIL import Image

from reshuffle.data.drawings import UNDRAWN
from reshuffle.data.errors import unwritable
from reshuffle.data.sizes import Size
from reshuffle.data.video.clip import Clip, Frame, Timing
from reshuffle.data.video.joiner import Joiner, Target
from reshuffle.data.video.parts import Parts, parts_for
from reshuffle.drawn import guides_for
from reshuffle.infer.options.declared import ClipOptions, Options
from reshuffle.infer.options.sizes import output_size
from reshuffle.infer.passes import Painter
from reshuffle.infer.pipeline import Pipeline
from reshuffle.infer.stages.photo import Photo
from reshuffle.infer.video.light import Exposure, measured
from reshuffle.infer.video.sequence import DELAY
from reshuffle.infer.video.sessions import session_for
from reshuffle.infer.vision.selector import Selector
from reshuffle.models.host import isolated
from reshuffle.reels import Reel

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Filming:
    """How a clip is to be painted."""

    painter: Painter | None  # none, if keys alone paint it
    device: torch.device
    selector: Selector
    options: Options
    clip_options: ClipOptions

    def with_options(self, **values: Any) -> "Filming":
        options = replace(self.options, **values)
        return replace(self, options=options, painter=self.painter and replace(self.painter, options=options))

    def reel(self, size: Size, clip: Clip | None, skip: int = 0) -> Reel:
        guides = guides_for(self.painter, size) if self.painter else UNDRAWN
        return Reel(self.options, guides, self.selector, self.clip_options, size, clip, skip)

    @property
    def follows_light(self) -> bool:
        """Tables need the shots, which are found with the light."""
        needed = not self.clip_options.even_light or not self.options.algorithm.strokes
        return needed and self.options.strength > 0

    def painted(
        self, clip: Clip, shot: range | None, done: int, strokes: Image.Image | None
    ) -> Iterator[tuple[Frame, Image.Image]]:
        """Yield the frames of a `shot`, or of the whole clip, each with its strokes.

        The first ones are `done`. Their last has these `strokes`, and is read again, to go on from. Each step is
        isolated by itself, so that our settings of torch never hold while the caller's code runs.
        """
        assert self.painter
        size, device = min(output_size(self.options, clip.size), clip.size), self.device
        start, begin = shot.start if shot else 0, max(0, done - 1)

        def read(skip: int) -> Iterator[Frame]:
            return islice(clip.frames(size, start + skip), len(shot) - skip if shot else None)

        reel = self.reel(clip.size, clip, start + begin)
        known = measured(frame.picture for frame in read(0)) if self.follows_light else []
        frames = zip(read(begin), chain(islice(known, begin, None), repeat(Exposure())), strict=False)
        if (first := next(frames, None)) is None:
            return
        pipeline = Pipeline.for_picture(self.painter, first[0].picture, clip.size)
        session, timings = session_for(pipeline, self.clip_options.steadiness, DELAY), deque[Timing]()
        if strokes is not None:
            with isolated(device):
                session.go_on_from(Photo(first[0].picture, reel.drawings_for(first[0].picture)), first[1], strokes)
        for (picture, timing), exposure in chain([first] if strokes is None else [], frames):
            timings.append(timing)
            with isolated(device):
                ready = session.add(Photo(picture, reel.drawings_for(picture)), exposure)
            yield from ((Frame(each.picture, timings.popleft()), each.strokes) for each in ready)
        with isolated(device):
            reel.check_found()
            ready = session.flush()
        yield from ((Frame(each.picture, timings.popleft()), each.strokes) for each in ready)


@contextmanager
def writing(clip: Clip, size: Size, target: Target, quality: int | None) -> Iterator[Parts]:
    """Give the parts to add to, and then join them."""
    try:
        joiner = Joiner(clip, size, target, quality)
        with parts_for(Path(target.out), joiner.container, clip, target.origin.recipe, quality) as parts:
            yield parts
            joiner.join(parts)
    except (OSError, av.FFmpegError) as error:
        raise unwritable(target.out, error) from None


def paint_file(filming: Filming, clip: Clip, target: Target, progress: Progress) -> None:
    def counted(done: int, strokes: Image.Image | None) -> Iterator[tuple[Frame, Image.Image]]:
        progress(done, max(done, clip.count))
        for number, each in enumerate(filming.painted(clip, None, done, strokes), done + 1):
            yield each
            progress(number, max(number, clip.count))

    with writing(clip, output_size(filming.options, clip.size), target, filming.clip_options.quality) as parts:
        painted = counted(parts.frames, parts.strokes)
        while parts.add(painted):
            pass
    progress(parts.frames, parts.frames)
