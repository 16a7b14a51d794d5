"""A clip whose frames and keys come one at a time."""

import copy
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from PIL import Image

from reshuffle.clips.loop import ClipJob, FrameLoop
from reshuffle.data.errors import notice
from reshuffle.data.metadata import is_full_circle
from reshuffle.data.read import ImageLike, load_image
from reshuffle.data.sizes import Size, resize
from reshuffle.data.video.frame_cache import FrameCache
from reshuffle.data.video.keys import KeyFrame
from reshuffle.data.write import tagged_srgb
from reshuffle.infer.options.sizes import output_size
from reshuffle.infer.video.keys.layers import Layer
from reshuffle.infer.video.keys.propagation import Propagator
from reshuffle.infer.video.keys.shots import Cuts, advise
from reshuffle.infer.video.light import Exposure, LiveLight
from reshuffle.models.host import isolated


class ClipSession:
    """What `Stylizer.session` returns. Give it frames in their order, and take the results in the same.

    It is for one thread at a time. `close` deletes what waits on the disk, and so does the end of a `with` block.
    """

    def __init__(self, job: ClipJob, delay: int | None, waits_for_keys: bool) -> None:
        self._job, self._delay, self._waits_for_keys, self._closing = job, delay, waits_for_keys, ExitStack()
        self._loop = FrameLoop(job, new_store=self._on_disk) if delay is None else FrameLoop(job, delay)
        self._settled = 0  # no later key reaches the frames before this one
        self._size: Size | None = None
        self._propagator: Propagator | None = None
        self._cuts, self._light, self._doubts, self._told = Cuts(), LiveLight(), list[float](), False

    def add(self, frame: ImageLike, key: "ImageLike | None" = None) -> Iterator[Image.Image]:
        """Take the next frame, with its painted `key` if it has one. Return the results that are now ready."""
        picture, job, loop, number = load_image(frame), self._job, self._loop, self._loop.added
        paint = None if key is None else KeyFrame(str(number + 1), key).loaded(picture.size)
        if picture.size != self._size:  # a frame of another size begins another shot
            size = picture.size if job.options.size is None else output_size(job.options, picture.size)
            loop.begin(job.masks(picture.size, None), picture.size, size, is_full_circle(picture.info))
            self._size, self._settled, self._propagator, self._cuts = picture.size, number, None, Cuts()
        loop.add(shown := loop.measure(picture, self._light.of(picture) if job.follows_light else Exposure()))
        with isolated(job.device):
            if self._waits_for_keys and self._cuts.lies_before(picture):
                self._settled, self._propagator = number, None
            if paint is not None:
                self._reach_back(number, shown.photo, resize(paint, shown.photo.size))
            elif self._propagator:
                loop.lay(number, self._propagator.onto(shown.photo))
        if self._delay is not None:
            self._settled = max(self._settled, loop.added - self._delay * self._waits_for_keys)
        return self._ready()

    def flush(self) -> Iterator[Image.Image]:
        """Return all results that still wait. More frames may follow."""
        self._loop.flush(is_end=True)
        self._settled = self._loop.added
        return self._ready(then_advise=True)

    def close(self) -> None:
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _on_disk(self) -> FrameCache:
        return FrameCache(Path(self._closing.enter_context(tempfile.TemporaryDirectory(prefix="reshuffle-session-"))))

    def _reach_back(self, own: int, frame: Image.Image, key: Image.Image) -> None:
        """Propagate a new key through the frames that wait, where it takes over from the key before."""
        loop, waiting, self._propagator = self._loop, range(self._settled, own), Propagator(frame, key)
        backwards = copy.copy(self._propagator)
        for number in reversed(waiting):
            layer = backwards.onto(loop.frames[number][0])
            if number in loop.doubts:
                layer = Layer(*loop.layers[number]).towards(layer, (waiting.index(number) + 1) / (len(waiting) + 1))
            loop.lay(number, layer)
        loop.lay(own, Layer.own(key))
        self._settled = own + 1

    def _ready(self, then_advise: bool = False) -> Iterator[Image.Image]:
        """Each is read only when it is asked for. Those that are not come with the next call's."""
        for (result, _), doubt in self._loop.results(lambda: self._settled):
            if doubt is None and not self._job.painter and not self._told:
                text, self._told = "no key reaches frame %d, and there is no style; such frames stay as they are", True
                notice("no-key", text, self._loop.given)
            if self._waits_for_keys:
                self._doubts.append(doubt or 0)
            yield tagged_srgb(result)
        if then_advise:
            first, doubts, self._doubts = self._loop.given - len(self._doubts), self._doubts, []
            advise(doubts, lambda number: str(first + number + 1))
