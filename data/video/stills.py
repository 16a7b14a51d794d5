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
from reshuffle.data.foreign import note_unreadable, unreadable_among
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
        self.is_part = bool(start or duration)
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
        elapsed = 0.0
        for picture in _readable_frames(path):
            self._survey(picture, path)
            self.plays, delay = picture.info["plays"], picture.info["duration"]
            delays.append(USUAL_DELAY if picture.info["format"] == "GIF" and delay < GIF_LEAST else delay)
            if duration is not None and (elapsed := elapsed + delays[-1]) * MILLISECOND > start + duration:
                break  # the rest would be decoded for nothing
        self._choose(delays if sum(delays) >= 1 else [USUAL_DELAY] * len(delays), start, duration)


class ImageSequence(Stills):
    """Frames in `files` of their own."""

    def __init__(self, files: Sequence[Path], rate: Fraction, start: Fraction, duration: Fraction | None) -> None:
        super().__init__(files[0].parent, lambda first: map(load_image, files[first:]), Fraction(1, rate.numerator))
        self._choose([rate.denominator] * len(files), start, duration)
        self.all_files, self.files = files, files[self.first : self.first + self.count]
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
        visible = list(Path(source).glob("[!.]*"))
        files = list(filter(is_photo, visible))
        if not files and (kinds := unreadable_among(visible)):
            cause = f"the frames in {source} are not supported ({kinds})"
            raise ImageError(f"{cause}; export them as PNG or TIFF", code="unsupported")
        note_unreadable(visible, Path(source))
    else:
        return Path(source)
    if not files:
        remedy = "give a video, or pictures that are its frames"
        raise ImageError(f"found no frames in {source}; {remedy}", code="nothing-found")
    return _in_natural_order(files)


def _in_natural_order(files: list[Path]) -> list[Path]:
    """A hyphen is a minus sign where it parts no words (`shot.-004`), or where other frames have none (`f-4`, `f0`)."""
    pieces = {path: re.split("([0-9]+)", str(path.with_suffix("")).casefold()) for path in files}
    beginnings = {"".join(each[:place]) for each in pieces.values() for place in range(1, len(each), 2)}

    def key(path: Path) -> tuple[list[str | int], Path]:
        own, parts = pieces[path], list[str | int](pieces[path])
        for place in range(1, len(own), 2):
            before = "".join(own[:place])
            parts_no_words = before[-2:-1] in ("", ".", "_", "/", os.sep)
            if before.endswith("-") and (parts_no_words or before[:-1] in beginnings):
                parts[place - 1], parts[place] = own[place - 1][:-1], -int(own[place])
            else:
                parts[place] = int(own[place])
        return parts, path

    return sorted(files, key=key)


def _readable_frames(path: Path) -> Iterator[Image.Image]:
    frames = load_frames(path)
    yield next(frames)
    try:
        yield from frames
    except ImageError:
        note_damage(path)
