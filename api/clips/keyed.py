"""What is behind `Stylizer.video` when it has keys.

First each key is propagated to its neighbours or the ends of its shot, and a style paints the shots that show it. All
that is cached on the disk, so that a later run makes only what it lacks. Then the frames are put together.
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

from reshuffle.clips.files import Progress, painted_frames, writing
from reshuffle.clips.loop import ClipJob, FrameLoop
from reshuffle.data.errors import ImageError, notice
from reshuffle.data.sizes import Size, fit, resize
from reshuffle.data.stamp import digest
from reshuffle.data.video.clip import Clip, Frame
from reshuffle.data.video.frame_cache import CacheDirectory, FrameCache, cache_directory_for
from reshuffle.data.video.keys import KeyFrame, frame_name
from reshuffle.data.video.muxer import Target
from reshuffle.data.video.segments import LENGTH, PaintedFrame, Segments
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import output_size
from reshuffle.infer.video.keys.layers import Layer
from reshuffle.infer.video.keys.propagation import PropagationState, Propagator
from reshuffle.infer.video.keys.shots import Cuts, advise
from reshuffle.infer.video.light import Exposure
from reshuffle.models.host import isolated

TRACKED_SIDE = 1024  # px
MARK_EVERY = 8  # frames


class KeyInfo(NamedTuple):
    """Of one key."""

    size: Size
    digest: str
    is_opaque: bool

    @classmethod
    def of(cls, key: Image.Image) -> "KeyInfo":
        return cls(key.size, digest(key.mode.encode(), repr(key.size).encode(), key.tobytes()), key.mode == "RGB")


class Recipes(NamedTuple):
    footage: str  # the chosen frames
    styled: str  # those, in the style and with the options


class Task(NamedTuple):
    """A cache that must hold `length` frames. `make` yields after each one that it adds."""

    cache: FrameCache
    length: int
    make: Callable[[FrameCache], Iterator[None]]


def paint_keyed(
    job: ClipJob, clip: Clip, keys: Mapping[int, KeyFrame], target: Target, recipes: Recipes, progress: Progress
) -> None:
    facts = {number: KeyInfo.of(key.loaded(clip.size)) for number, key in keys.items()}
    size = _size(job.options, clip, [each.size for each in facts.values()])
    replace(job, painter=None).masks(clip.size, clip)  # so that a bad mask is refused before any painting
    target = target._replace(origin=target.origin._replace(recipe=digest(repr((recipes, facts)).encode())))
    with writing(clip, size, target, job.clip_options.quality) as segments:
        shots = _shots(clip)
        if job.painter is None:
            _check_keyed(shots, keys, clip)
        with cache_directory_for(Path(target.out)) as directory:
            keyed = KeyedJob(job, clip, size, keys, facts, recipes, directory)
            for shot in shots:
                keyed.plan(shot)
            keyed.do(shots, segments, progress)
    advise(keyed.doubts, partial(frame_name, clip))
    progress(segments.frames, segments.frames)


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
class KeyedJob:
    job: ClipJob
    clip: Clip
    size: Size
    keys: Mapping[int, KeyFrame]
    facts: Mapping[int, KeyInfo]
    recipes: Recipes
    directory: CacheDirectory

    def __post_init__(self) -> None:
        self.propagated: dict[tuple[int, int], Task] = {}  # by the key's frame, and 1 for forwards or -1 for backwards
        self.styled: dict[range, Task] = {}
        self.doubts: list[float] = []

    def plan(self, shot: range) -> None:
        own = [number for number in self.keys if number in shot]
        stops = [shot.start - 1, *own, shot.stop]
        for before, number, after in zip(stops, own, stops[2:], strict=False):
            for way, length in (-1, number - before - 1), (1, after - number - 1):
                purpose = self.recipes.footage, self.size, number, way
                cache = self.directory.cache(purpose, *purpose, self.facts[number])
                self.propagated[number, way] = Task(cache, length, partial(self._propagate, number, way, length))
        if self.job.painter and not (own and all(self.facts[number].is_opaque for number in own)):
            cache = self.directory.cache((self.recipes.footage, self.size, shot), self.recipes.styled, self.size, shot)
            self.styled[shot] = Task(cache, len(shot), partial(self._style, shot))

    def do(self, shots: list[range], segments: Segments, progress: Progress) -> None:
        tasks, count = [*self.propagated.values(), *self.styled.values()], shots[-1].stop
        lacking = [max(0, task.length - task.cache.marked()[0]) for task in tasks]
        total = sum(task.length for task in tasks) + count
        done = total - sum(lacking) - (count - segments.frames)

        def report(steps: int = 1) -> None:
            nonlocal done
            done += steps
            progress(count * done // total, count)

        report(0)
        for task, missing in zip(tasks, lacking, strict=True):
            for _ in task.make(task.cache) if missing else ():
                report()
        segments.add_all(self._frames(shots, segments.frames, report))

    def _key(self, number: int) -> Image.Image:
        return resize(self.keys[number].loaded(self.clip.size), self.size)

    def _propagate(self, number: int, way: int, length: int, cache: FrameCache) -> Iterator[None]:
        done, state = cache.marked()
        with isolated(self.job.device):
            propagator = Propagator(next(self._read(range(number, number + 1))), self._key(number))
        frames = self._read(range(number + way * done, number + way * (length + 1), way))
        latest = next(frames)
        if done:
            propagator.resume(latest, PropagationState(done, state["anchors"], state["origins"], float(state["light"])))
        for count, frame in enumerate(frames, done + 1):
            with isolated(self.job.device):
                cache[count - 1] = propagator.onto(frame)
            if count % MARK_EVERY == 0 or count == length:
                cache.mark(**propagator.state._asdict())
            yield

    def _read(self, numbers: range) -> Iterator[Image.Image]:
        """Yield these frames, to be tracked. A file is read forwards, so to go backwards they wait on the disk."""
        size = min(self.size, self.clip.size, fit(self.clip.size, TRACKED_SIDE))
        frames = (frame.picture for frame in islice(self.clip.frames(size, min(numbers)), len(numbers)))
        if numbers.step > 0:
            yield from frames
            return
        cache = FrameCache(self.directory.folder / "waiting")
        for number, frame in enumerate(frames):
            cache[number] = [frame]
        yield from (cache.pop(number)[0] for number in reversed(range(len(numbers))))
        shutil.rmtree(cache.folder)

    def _style(self, shot: range, cache: FrameCache) -> Iterator[None]:
        """The mask is left for the end, when it applies to the keys too."""
        done, state = cache.marked()
        strokes = Image.fromarray(state["strokes"]) if done else None
        job = self.job.with_options(size=self.size, mask=None, invert_mask=False)
        for count, (frame, fetch) in enumerate(painted_frames(job, self.clip, shot, done, strokes), done + 1):
            cache[count - 1] = [resize(frame.picture, self.size)]
            if count % LENGTH == 0 or count == len(shot):
                cache.mark(count, strokes=fetch())
            yield

    def _layer(self, number: int, own: list[int]) -> Layer | None:
        """`own` are the frames of the keys in its shot."""
        if number in self.keys:
            return Layer.own(self._key(number))
        place = bisect_left(own, number)
        near = own[max(0, place - 1) : place + 1]
        layers = [Layer(*self.propagated[key, 1 if key < number else -1].cache[abs(number - key) - 1]) for key in near]
        if len(layers) < 2:
            return layers[0] if layers else None
        return layers[0].towards(layers[1], (number - near[0]) / (near[1] - near[0]))

    def _frames(self, shots: list[range], skip: int, report: Callable[[], None]) -> Iterator[PaintedFrame]:
        job = replace(self.job, painter=None).with_options(hold=None)
        frames = self.clip.frames(min(self.size, self.clip.size), skip)
        loop = FrameLoop(job)
        loop.begin(job.masks(self.clip.size, self.clip, skip), self.clip.size, self.size)
        for shot in shots:
            own = [number for number in self.keys if number in shot]
            for number in shot:
                layer = self._layer(number, own)
                self.doubts.append(layer.doubt if layer else 0)
                if number < skip:
                    continue
                (picture, timing), task = next(frames), self.styled.get(shot)
                loop.add(loop.measure(picture, Exposure()), task.cache[number - shot.start][0] if task else None)
                if layer:
                    loop.lay(number - skip, layer)
                yield from ((Frame(result.picture, timing), result.strokes) for result, _ in loop.results())
                report()
        loop.flush(is_end=True)
