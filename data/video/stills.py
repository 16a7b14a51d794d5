"""Clips that Pillow reads: an animated picture, and frames in files of their own."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import accumulate, islice
from math import inf
from pathlib import Path

from PIL import Image

from reshuffle.data.errors import ImageError
from reshuffle.data.files import is_photo
from reshuffle.data.read import load_frames, load_image
from reshuffle.data.sizes import Size, resize
from reshuffle.data.video.clip import Frame, Timing, check_frame, note_damage, nothing_chosen, within

USUAL_DELAY, GIF_LEAST = 100, 20  # ms: browsers show a frame with no delay, or a GIF's briefer one, for the first
MILLISECOND = Fraction(1, 1000)


class Stills:
    """A `Clip`. `read` yields the pictures from a number on, and each lasts its number of `ticks`."""

    transparent, plays = False, 0
    size: Size

    def __init__(self, path: Path, read: Callable[[int], Iterator[Image.Image]], tick: Fraction) -> None:
        self.path, self._read, self.tick = path, read, tick

    def frames(self, size: Size, skip: int = 0) -> Iterator[Frame]:
        for timing, picture in zip(self._timings[skip:], self._read(self.first + skip), strict=False):
            yield Frame(resize(picture, size), timing)

    def _choose(self, ticks: Sequence[float], start: Fraction, duration: Fraction | None) -> None:
        times = [round(time) * self.tick for time in accumulate(ticks, initial=0)]
        shown = zip(range(len(ticks)), times, times[1:], strict=False)
        chosen = list(within(shown, start, inf if duration is None else start + duration))
        if not chosen:
            raise nothing_chosen(self.path, times[-1])
        (self.first, (shift, _)), self.count = chosen[0], len(chosen)
        self.rate = (len(ticks) / times[-1]).limit_denominator(1001)
        self._timings = [Timing(timing.start - shift, timing.duration) for _, timing in chosen]

    def _survey(self, picture: Image.Image, name: Path) -> None:
        check_frame(picture.size, str(name))
        self.size = picture.size
        self.transparent |= picture.mode == "RGBA"


class Animation(Stills):
    def __init__(self, path: Path, start: Fraction, duration: Fraction | None) -> None:
        super().__init__(path, lambda first: islice(load_frames(path), first, None), MILLISECOND)
        delays: list[float] = []
        for picture in _readable_frames(path):
            self._survey(picture, path)
            self.plays, delay = picture.info["plays"], picture.info["duration"]
            delays.append(USUAL_DELAY if picture.info["format"] == "GIF" and delay < GIF_LEAST else delay)
        self._choose(delays if sum(delays) >= 1 else [USUAL_DELAY] * len(delays), start, duration)


class Cels(Stills):
    """Frames in `files` of their own."""

    def __init__(self, files: Sequence[Path], rate: Fraction, start: Fraction, duration: Fraction | None) -> None:
        super().__init__(files[0].parent, lambda first: map(load_image, files[first:]), Fraction(1, rate.numerator))
        self._choose([rate.denominator] * len(files), start, duration)
        self.files = files[self.first : self.first + self.count]
        for number, file in enumerate(self.files):
            picture = load_image(file)
            if number and picture.size != self.size:
                sizes = " and ".join(f"{width}x{height}" for width, height in (self.size, picture.size))
                raise ImageError(f"{self.files[0]} and {file} are {sizes}; give frames of one size")
            self._survey(picture, file)


def located_frames(source: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]) -> Path | list[Path]:
    """Return the one file that moves; or the frames of a folder or a list, in natural order: 2 before 10."""
    if not isinstance(source, str | os.PathLike):
        files = list(map(Path, source))
    elif os.path.isdir(source):  # noqa: PTH112 (Path.is_dir raises on too long a name)
        files = [each for each in Path(source).glob("[!.]*") if is_photo(each)]
    else:
        return Path(source)
    if not files:
        raise ImageError(
            f"found no frames in {source}; give a video, or pictures that are its frames", code="nothing-found"
        )
    return sorted(files, key=_natural)


def _natural(path: Path) -> tuple[list[str | int], Path]:
    pieces = re.split("([0-9]+)", str(path.with_suffix("")).casefold())
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)], path


def _readable_frames(path: Path) -> Iterator[Image.Image]:
    frames = load_frames(path)
    yield next(frames)
    try:
        yield from frames
    except ImageError:
        note_damage(path)
