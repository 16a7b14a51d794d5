"""Fades, flashes and black bars. Painting gives every frame the painting's brightness, so each is first brought to
its shot's usual light, with its bars made transparent; the change of light is then laid on the strokes."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import cv2
import numpy as np
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import flattened

Levels = TypeVar("Levels", np.ndarray, Tensor)
Box = tuple[float, float, float, float]  # left, top, right and bottom, as parts of the frame
WHOLE: Box = (0, 0, 1, 1)

BLANK = 0.015  # a frame with less contrast shows nothing to tell a shot by
DARKEST, MID_GREY = 0.05, 0.4  # the usual light of a black shot; and of a live one that has just come out of a blank
UNNOTICED = 0.08  # of the light; such changes come from things that move
NEARLY = 0.97  # of the way to black or white counts as all of it
MOST_GAIN = 8  # more would paint noise
BLACK = 12  # of 255
BARE, LIT = 0.1, 0.6  # the most of a bar's inner rows that is ever lit, and the least of the picture's beside them
SOFT = 2  # px over which resampling spreads a bar's edge
THUMBNAIL, DRIFT = 64, 6  # px: the frame in which cuts are sought, and how far its middle may move in one step
ALIKE = 0.65  # the least correlation within a shot, whatever the light
KEPT_SIDE = 160  # px, at least
MEMORY = 250  # frames over which a live shot's usual light is found


class Exposure(NamedTuple):
    """A frame's mean brightness beside its shot's usual one, and where its picture lies."""

    light: float = 0.5
    usual: float = 0.5
    box: Box = WHOLE
    shot: "Shot | None" = None

    def evened(self, photo: Image.Image) -> Image.Image:
        even = photo
        if self._gain != 1:
            levels = self._changed(np.linspace(0, 1, 256), 1 / min(max(self._gain, 1 / MOST_GAIN), MOST_GAIN))
            even = photo.point((255 * levels).round().astype(int).tolist() * 3 + [*range(256)] * (photo.mode == "RGBA"))
        if self.box == WHOLE:
            return even
        framed = Image.new("RGBA", photo.size)
        framed.paste(even.crop(self._pixels(photo)), self._pixels(photo))
        return framed

    def relit(self, strokes: Tensor) -> Tensor:
        if self._gain == 1:
            return strokes
        lit, way = self._changed(strokes, self._gain), (self.light - self.usual) / max(1 - self.usual, DARKEST)
        return lit if self._gain < 1 else lit + (1 - lit) * min(way, 1) ** 3  # black goes to white last

    def faded(self, graded: Image.Image, photo: Image.Image) -> Image.Image:
        """A table was fitted on the usual light, and may tint white or lift black. Near those, the photo shows."""
        room = 1 - self.usual if self.light > self.usual else self.usual
        way = min(1, abs(self.light - self.usual) / max(room, DARKEST) / NEARLY)
        return Image.blend(graded, photo, way**2) if way > UNNOTICED else graded

    def with_bars(self, result: Image.Image, photo: Image.Image) -> Image.Image:
        """The bars are the photo's own, with any subtitles that lie in them."""
        if self.box == WHOLE:
            return result
        barred = photo.copy()
        barred.paste(result.crop(self._pixels(photo)), self._pixels(photo))
        return barred

    @property
    def _gain(self) -> float:
        """Below 1, a factor. Above, a power of the distance from white, which burns out no highlight."""
        if self.light < self.usual:
            return min(1, self.light / self.usual / (1 - UNNOTICED))
        now, usual = (math.log(1.001 - min(x, 1)) for x in (self.light, min(self.usual, 1 - DARKEST)))
        return max(1, now / usual / (1 + UNNOTICED))

    def _changed(self, levels: Levels, gain: float) -> Levels:
        return (levels * gain if self.light < self.usual else 1 - (1 - levels).clip(0) ** gain).clip(0, 1)

    def _pixels(self, picture: Image.Image) -> tuple[int, int, int, int]:
        left, top, right, bottom = (round(part * side) for part, side in zip(self.box, picture.size * 2, strict=True))
        return left, top, right, bottom


class Shot:
    def __init__(self, memory: int | None = None) -> None:
        self.readings: deque[tuple[float, float]] = deque(maxlen=memory)  # of contrast and light
        self._thumbnails: list[Image.Image] = []
        self._seen, self._every = 0, 1  # frames that showed something, and how many of those a glimpse stands for
        self._brightest: np.ndarray | None = None
        self._latest: np.ndarray | None = None

    def takes(self, photo: Image.Image) -> bool:
        """Add the frame, unless it belongs to another shot."""
        grey = np.asarray(flattened(photo).convert("L"))
        if self._brightest is not None and self._brightest.shape != grey.shape:
            return False
        small, rim = cv2.resize(grey, (THUMBNAIL, THUMBNAIL), interpolation=cv2.INTER_AREA), THUMBNAIL // 4
        middle = small[rim:-rim, rim:-rim]  # clear of most bars
        if (contrast := float(middle.std()) / 255) > BLANK:
            if self._latest is not None and cv2.matchTemplate(self._latest, middle, cv2.TM_CCOEFF_NORMED).max() < ALIKE:
                return False
            self._latest = small[rim - DRIFT : DRIFT - rim, rim - DRIFT : DRIFT - rim]
        if max(contrast, small.std() / 255) > BLANK:
            self._add_thumbnail(photo)
        self.readings.append((contrast, float(grey.mean()) / 255))
        self._brightest = grey if self._brightest is None else np.maximum(self._brightest, grey)
        return True

    @property
    def thumbnails(self) -> list[Image.Image]:
        """Small copies of four of its frames, evenly spread; or of none, if all are blank."""
        return [self._thumbnails[(2 * n + 1) * len(self._thumbnails) // 8] for n in range(4 * bool(self._thumbnails))]

    def _add_thumbnail(self, photo: Image.Image) -> None:
        if self._seen % self._every == 0:
            self._thumbnails.append(photo.reduce(max(1, max(photo.size) // KEPT_SIDE)))
        if len(self._thumbnails) == 8:
            self._thumbnails, self._every = self._thumbnails[::2], 2 * self._every
        self._seen += 1

    def exposures(self, least: float = DARKEST) -> Iterator[Exposure]:
        """Yield each frame's, the latest first. The usual light is that of the frames that have most contrast."""
        assert self._brightest is not None
        lit = self._brightest > BLACK
        (left, right), (top, bottom) = (_between_bars(lit, axis) for axis in (0, 1))
        area, clearest = (right - left) * (bottom - top), sorted(self.readings)[len(self.readings) * 3 // 4 :]
        usual = max(least, float(np.median([light for _, light in clearest])) / area)
        return (Exposure(light / area, usual, (left, top, right, bottom), self) for _, light in reversed(self.readings))


def measured(photos: Iterable[Image.Image]) -> Iterator[Exposure]:
    """Yield the exposure of every frame. Each is judged by the whole of its shot, so this reads a shot ahead."""
    shot = Shot()
    for photo in photos:
        if not shot.takes(photo):
            yield from reversed([*shot.exposures()])
            (shot := Shot()).takes(photo)
    yield from reversed([*shot.exposures()]) if shot.readings else ()


class LiveLight:
    """The same from the frames so far. It is given each in turn."""

    def __init__(self) -> None:
        self._shot = Shot(MEMORY)

    def of(self, photo: Image.Image) -> Exposure:
        if not self._shot.takes(photo):
            self._shot = Shot(MEMORY)
            self._shot.takes(photo)
        contrast, light = self._shot.readings[0]
        return next(self._shot.exposures(MID_GREY if contrast <= BLANK and light < DARKEST else DARKEST))


def _between_bars(lit: np.ndarray, axis: int) -> tuple[float, float]:
    """A bar is black at the frame's edge, and ends all at once. A dark background round a lit thing does not."""
    other = lit.any(1 - axis)
    shares = lit.compress(other, axis).mean(axis) if other.any() else np.zeros(1)

    def bar(shares: np.ndarray) -> float:
        width = int((shares > LIT).argmax())
        is_bar = width > SOFT and shares[0] < BARE and shares[width - SOFT - 1] < BARE
        return width / len(shares) * is_bar

    before, after = bar(shares), bar(shares[::-1])
    return (before, 1 - after) if before and after else (0, 1)
