"""A clip whose frames and keys come one at a time. Importing it needs the extra `video`."""

import copy
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from PIL import Image

from reshuffle.clips import Filming
from reshuffle.data.errors import notice
from reshuffle.data.read import ImageLike, load_image
from reshuffle.data.sizes import Size, resize
from reshuffle.data.video.keys import KeyFrame
from reshuffle.data.video.shelves import Shelf
from reshuffle.data.write import SRGB_PROFILE
from reshuffle.infer.options.sizes import output_size
from reshuffle.infer.pipeline import Pipeline
from reshuffle.infer.stages.photo import Photo
from reshuffle.infer.video.keys.carrier import Carrier
from reshuffle.infer.video.keys.layers import Layer, laid
from reshuffle.infer.video.keys.shots import Cuts, advise
from reshuffle.infer.video.light import Exposure, LiveLight
from reshuffle.infer.video.sequence import DELAY
from reshuffle.infer.video.sessions import Painted, Session, session_for
from reshuffle.models.host import isolated
from reshuffle.reels import Reel


class ClipSession:
    """What `Stylizer.session` returns. Give it frames in their order, and take the results in the same.

    It is for one thread at a time. `close` deletes what waits on the disk, and so does the end of a `with` block.
    """

    def __init__(self, filming: Filming, delay: int | None, waits_for_keys: bool) -> None:
        self._filming, self._device, self._delay, self._waits_for_keys = filming, filming.device, delay, waits_for_keys
        self._closing = ExitStack()
        # By their numbers: the frames with their masks; what the style made of them; and the keys' layers.
        self._frames, self._styled, self._layers = (self._shelf() for _ in range(3))
        self._layered: set[int] = set()
        self._taken = self._settled = self._painted = self._given = 0  # no later key reaches the settled frames
        self._size: Size | None = None
        self._reel: Reel | None = None
        self._session: Session | None = None
        self._carrier: Carrier | None = None
        self._cuts, self._light, self._doubts, self._bare = Cuts(), LiveLight(), list[float](), False

    def add(self, frame: ImageLike, key: "ImageLike | None" = None) -> Iterator[Image.Image]:
        """Take the next frame, with its painted `key` if it has one. Return the results that are now ready."""
        picture = load_image(frame)
        paint = None if key is None else KeyFrame(str(self._taken + 1), key).loaded(picture.size)
        with isolated(self._device):
            if picture.size != self._size:
                self._begin(picture)
            shown = self._take(picture)
            if self._waits_for_keys and self._cuts.lies_before(picture):
                self._settled, self._carrier = self._taken, None
            if paint is not None:
                self._reach_back(shown, resize(paint, shown.size))
            elif self._carrier:
                self._keep(self._taken, self._carrier.onto(shown))
        self._taken += 1
        if self._delay is not None:
            self._settled = max(self._settled, self._taken - self._delay * self._waits_for_keys)
        return self._ready()

    def flush(self) -> Iterator[Image.Image]:
        """Return all results that still wait. More frames may follow."""
        with isolated(self._device):
            if self._reel:
                self._reel.check_found()
            self._settle()
        return self._ready(then_advise=True)

    def close(self) -> None:
        self._closing.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _shelf(self) -> Shelf | dict[int, list[Image.Image]]:
        if self._delay is not None:
            return {}
        return Shelf(Path(self._closing.enter_context(tempfile.TemporaryDirectory(prefix="reshuffle-session-"))))

    def _begin(self, picture: Image.Image) -> None:
        """A frame of another size begins another shot."""
        self._settle()
        filming, self._size, self._carrier, self._cuts = self._filming, picture.size, None, Cuts()
        self._reel = filming.reel(picture.size, None)
        if filming.painter:
            pipeline, delay = Pipeline.for_picture(filming.painter, picture), self._delay
            self._session = session_for(pipeline, filming.clip_options.steadiness, DELAY if delay is None else delay)

    def _take(self, picture: Image.Image) -> Image.Image:
        """Hand it to the style, and return it at the result's size."""
        assert self._reel
        drawings, options = self._reel.drawings_for(picture), self._filming.options
        if self._session:
            exposure = self._light.of(picture) if self._filming.follows_light else Exposure()
            self._shelve(self._session.add(Photo(picture, drawings), exposure))
        if self._session or options.size is not None:
            picture = resize(picture, output_size(options, picture.size))
        self._frames[self._taken] = [picture.copy(), *([drawings.mask] if drawings.mask else [])]
        return picture

    def _shelve(self, results: list[Painted]) -> None:
        for each in results:
            self._styled[self._painted] = [each.picture]
            self._painted += 1

    def _reach_back(self, frame: Image.Image, key: Image.Image) -> None:
        """Carry a new key through the frames that wait, where it takes over from the key before."""
        waiting = range(self._settled, self._taken)
        carrier = Carrier(frame, key)
        backwards = copy.copy(carrier)
        for number in reversed(waiting):
            layer = backwards.onto(self._frames[number][0])
            if number in self._layered:
                layer = Layer(*self._layers[number]).towards(layer, (waiting.index(number) + 1) / (len(waiting) + 1))
            self._keep(number, layer)
        self._keep(self._taken, Layer.own(key))
        self._settled, self._carrier = self._taken + 1, carrier

    def _keep(self, number: int, layer: Layer) -> None:
        self._layers[number] = list(layer)
        self._layered.add(number)

    def _settle(self) -> None:
        self._settled = self._taken
        if self._session:
            self._shelve(self._session.flush())

    def _ready(self, then_advise: bool = False) -> Iterator[Image.Image]:
        """Each is read only when it is asked for. Those that are not come with the next call's."""
        while (number := self._given) < min(self._settled, self._painted if self._session else self._taken):
            self._given += 1
            frame, mask = [*self._frames.pop(number), None][:2]
            assert frame
            result = self._styled.pop(number)[0] if self._session else frame
            doubt = 0.0
            if number in self._layered:
                self._layered.remove(number)
                layer = Layer(*self._layers.pop(number))
                result, doubt = laid(layer, result, mask, result), layer.doubt
            elif not self._session and not self._bare:
                self._bare = True
                notice(
                    "no-key", "no key reaches frame %d, and there is no style; such frames stay as they are", number + 1
                )
            if self._waits_for_keys:
                self._doubts.append(doubt)
            result.info = {"icc_profile": SRGB_PROFILE}
            yield result
        if then_advise:
            first, doubts, self._doubts = self._given - len(self._doubts), self._doubts, []
            advise(doubts, lambda number: str(first + number + 1))
