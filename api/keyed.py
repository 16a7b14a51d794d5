"""What is behind `Stylizer.video` when it has keys.

First each key is carried to its neighbours or to the ends of its shot, and a style paints the shots that show it. All
that is kept on shelves, so that a later run makes only what it lacks. Then the frames are put together.
"""

import shutil
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from reshuffle.clips import Filming, Progress, writing
from reshuffle.data.errors import ImageError, notice
from reshuffle.data.sizes import Size, fit, resize
from reshuffle.data.stamp import digest
from reshuffle.data.video.clip import Clip, Frame
from reshuffle.data.video.joiner import Target
from reshuffle.data.video.keys import KeyFrame, frame_name
from reshuffle.data.video.parts import LENGTH, Parts
from reshuffle.data.video.shelves import Cupboard, Shelf, cupboard_for
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import output_size
from reshuffle.infer.video.keys.carrier import Carrier, Course
from reshuffle.infer.video.keys.layers import Layer, laid
from reshuffle.infer.video.keys.shots import Cuts, advise
from reshuffle.infer.video.sessions import NO_STROKES
from reshuffle.models.host import isolated

TRACKED_SIDE = 1024  # px
MARK_EVERY = 8  # frames


class Facts(NamedTuple):
    """Of one key."""

    size: Size
    digest: str
    is_opaque: bool

    @classmethod
    def of(cls, key: Image.Image) -> "Facts":
        return cls(key.size, digest(key.mode.encode(), repr(key.size).encode(), key.tobytes()), key.mode == "RGB")


class Recipes(NamedTuple):
    footage: str  # the chosen frames
    styled: str  # those, in the style and with the options


class Chore(NamedTuple):
    """A shelf that must hold `length` frames. `make` yields after each one that it adds."""

    shelf: Shelf
    length: int
    make: Callable[[Shelf], Iterator[None]]


def paint_keyed(
    filming: Filming, clip: Clip, keys: Mapping[int, KeyFrame], target: Target, recipes: Recipes, progress: Progress
) -> None:
    facts = {number: Facts.of(key.loaded(clip.size)) for number, key in keys.items()}
    size = _size(filming.options, clip, [each.size for each in facts.values()])
    replace(filming, painter=None).reel(clip.size, clip)  # so that a bad mask is refused before any painting
    target = target._replace(origin=target.origin._replace(recipe=digest(repr((recipes, facts)).encode())))
    with writing(clip, size, target, filming.clip_options.quality) as parts:
        shots = _shots(clip)
        if filming.painter is None:
            _check_keyed(shots, keys, clip)
        with cupboard_for(Path(target.out)) as cupboard:
            keying = Keying(filming, clip, size, keys, facts, recipes, cupboard)
            for shot in shots:
                keying.plan(shot)
            keying.do(shots, parts, progress)
    advise(keying.doubts, partial(frame_name, clip))
    progress(parts.frames, parts.frames)


def _size(options: Options, clip: Clip, keys: list[Size]) -> Size:
    """Unless another is asked for it is the keys' own, so that they come back exactly."""
    if options.size is not None or not keys:
        return output_size(options, clip.size)
    if (size := max(keys)) < clip.size:
        notice("shrunk", "shrinking %dx%d to the keys' %dx%d; --size 0 keeps the full size", *clip.size, *size)
    return size


def _shots(clip: Clip) -> list[range]:
    cuts, frames = Cuts(), clip.frames(min(clip.size, fit(clip.size, TRACKED_SIDE // 2)))
    begins = [cuts.lies_before(frame.picture) for frame in frames]
    return [range(*each) for each in pairwise([0, *(n for n, cut in enumerate(begins) if cut), len(begins)])]


def _check_keyed(shots: list[range], keys: Mapping[int, KeyFrame], clip: Clip) -> None:
    if bare := [shot for shot in shots if not any(number in shot for number in keys)]:
        spans = ", ".join(f"{frame_name(clip, shot[0])} to {frame_name(clip, shot[-1])}" for shot in bare[:5])
        cause = f"{len(bare)} shot(s) of {clip.path} have no key (frames {spans}{', ...' * (len(bare) > 5)})"
        raise ImageError(f"{cause}; paint a key in each, or give a style for them with -s", code="no-key")


@dataclass
class Keying:
    filming: Filming
    clip: Clip
    size: Size
    keys: Mapping[int, KeyFrame]
    facts: Mapping[int, Facts]
    recipes: Recipes
    cupboard: Cupboard

    def __post_init__(self) -> None:
        self.carried: dict[tuple[int, int], Chore] = {}  # by the key's frame, and 1 for forwards or -1 for backwards
        self.styled: dict[range, Chore] = {}
        self.doubts: list[float] = []

    def plan(self, shot: range) -> None:
        own = [number for number in self.keys if number in shot]
        stops = [shot.start - 1, *own, shot.stop]
        for before, number, after in zip(stops, own, stops[2:], strict=False):
            for way, length in (-1, number - before - 1), (1, after - number - 1):
                purpose = self.recipes.footage, self.size, number, way
                shelf = self.cupboard.shelf(purpose, *purpose, self.facts[number])
                self.carried[number, way] = Chore(shelf, length, partial(self._carry, number, way, length))
        if self.filming.painter and not (own and all(self.facts[number].is_opaque for number in own)):
            shelf = self.cupboard.shelf((self.recipes.footage, self.size, shot), self.recipes.styled, self.size, shot)
            self.styled[shot] = Chore(shelf, len(shot), partial(self._style, shot))

    def do(self, shots: list[range], parts: Parts, progress: Progress) -> None:
        chores, count = [*self.carried.values(), *self.styled.values()], shots[-1].stop
        lacking = [max(0, chore.length - chore.shelf.marked()[0]) for chore in chores]
        total = sum(chore.length for chore in chores) + count
        done = total - sum(lacking) - (count - parts.frames)

        def report(steps: int = 1) -> None:
            nonlocal done
            done += steps
            progress(count * done // total, count)

        report(0)
        for chore, missing in zip(chores, lacking, strict=True):
            for _ in chore.make(chore.shelf) if missing else ():
                report()
        frames = self._frames(shots, parts.frames, report)
        while parts.add(frames):
            pass

    def _key(self, number: int) -> Image.Image:
        return resize(self.keys[number].loaded(self.clip.size), self.size)

    def _carry(self, number: int, way: int, length: int, shelf: Shelf) -> Iterator[None]:
        done, state = shelf.marked()
        with isolated(self.filming.device):
            carrier = Carrier(next(self._read(range(number, number + 1))), self._key(number))
        frames = self._read(range(number + way * done, number + way * (length + 1), way))
        latest = next(frames)
        if done:
            carrier.go_on_from(latest, Course(done, state["anchors"], state["origins"], float(state["light"])))
        for count, frame in enumerate(frames, done + 1):
            with isolated(self.filming.device):
                shelf[count - 1] = carrier.onto(frame)
            if count % MARK_EVERY == 0 or count == length:
                shelf.mark(**carrier.course._asdict())
            yield

    def _read(self, numbers: range) -> Iterator[Image.Image]:
        """Yield these frames, to be tracked. A file is read forwards, so to go backwards they wait on a shelf."""
        size = min(self.size, self.clip.size, fit(self.clip.size, TRACKED_SIDE))
        frames = (frame.picture for frame in islice(self.clip.frames(size, min(numbers)), len(numbers)))
        if numbers.step > 0:
            yield from frames
            return
        shelf = Shelf(self.cupboard.folder / "waiting")
        for number, frame in enumerate(frames):
            shelf[number] = [frame]
        yield from (shelf.pop(number)[0] for number in reversed(range(len(numbers))))
        shutil.rmtree(shelf.folder)

    def _style(self, shot: range, shelf: Shelf) -> Iterator[None]:
        """The mask is left for the end, when it applies to the keys too."""
        done, state = shelf.marked()
        strokes = Image.fromarray(state["strokes"]) if done else None
        filming = self.filming.with_options(size=self.size, mask=None, invert_mask=False)
        for count, (frame, strokes) in enumerate(filming.painted(self.clip, shot, done, strokes), done + 1):  # noqa: B020
            shelf[count - 1] = [resize(frame.picture, self.size)]
            if count % LENGTH == 0 or count == len(shot):
                shelf.mark(count, strokes=strokes)
            yield

    def _layer(self, number: int, own: list[int]) -> Layer | None:
        """`own` are the frames of the keys in its shot."""
        if number in self.keys:
            return Layer.own(self._key(number))
        place = bisect_left(own, number)
        near = own[max(0, place - 1) : place + 1]
        layers = [Layer(*self.carried[key, 1 if key < number else -1].shelf[abs(number - key) - 1]) for key in near]
        if len(layers) < 2:
            return layers[0] if layers else None
        return layers[0].towards(layers[1], (number - near[0]) / (near[1] - near[0]))

    def _frames(self, shots: list[range], skip: int, report: Callable[[], None]) -> Iterator[tuple[Frame, Image.Image]]:
        reel = replace(self.filming, painter=None).with_options(hold=None).reel(self.clip.size, self.clip, skip)
        frames = self.clip.frames(min(self.size, self.clip.size), skip)
        for shot in shots:
            own = [number for number in self.keys if number in shot]
            for number in shot:
                layer = self._layer(number, own)
                self.doubts.append(layer.doubt if layer else 0)
                if number < skip:
                    continue
                picture, timing = next(frames)
                with isolated(self.filming.device):
                    mask, picture = reel.drawings_for(picture).mask, resize(picture, self.size)
                under = self.styled[shot].shelf[number - shot.start][0] if shot in self.styled else picture
                yield Frame(laid(layer, under, mask, picture), timing), NO_STROKES
                report()
        with isolated(self.filming.device):
            reel.check_found()
