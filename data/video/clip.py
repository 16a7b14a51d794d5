"""What videos and animated pictures have in common."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

from PIL import Image

from reshuffle.data.errors import ImageError, notice
from reshuffle.data.sizes import Size

MAX_FRAME_PIXELS, MAX_FRAME_SIDE = 36_000_000, 16_000  # 8K fits, and H.264 ends there
HELD = Fraction(1, 10)  # s; a frame that reaches further over an end of the chosen part is cut there

T = TypeVar("T")


class Timing(NamedTuple):
    """In seconds, on the result's clock."""

    start: Fraction
    duration: Fraction


class Frame(NamedTuple):
    picture: Image.Image
    timing: Timing


class Clip(Protocol):
    """The chosen part of a file."""

    path: Path
    size: Size  # as a player shows it
    count: int
    first: int  # the number, from 0, that its first frame has in the whole file
    is_part: bool  # a start or a duration was given
    rate: Fraction  # frames a second, roughly
    tick: Fraction  # every time is a whole number of these
    transparent: bool  # some frame may be
    plays: int  # 0 is for ever

    def frames(self, size: Size, skip: int = 0) -> Iterator[Frame]:
        """Yield upright sRGB frames of `size`, but for the first `skip`."""


def within(
    shown: Iterable[tuple[T, Fraction, Fraction]], begin: Fraction | float, end: Fraction | float
) -> Iterator[tuple[T, Timing]]:
    """Choose among frames, each given with the times at which it comes and goes. One may be on screen already."""
    for frame, comes, goes in shown:
        if comes >= end:
            return
        if comes >= begin or goes - begin > HELD:
            start = Fraction(max(comes, begin))
            yield frame, Timing(start, Fraction(end if goes - end > HELD else goes) - start)


def note_damage(path: Path) -> None:
    notice("damaged", "%s is damaged or cut short; painting what can be read of it", path)


def check_frame(size: Size, name: str, remedy: str = "shrink it") -> None:
    if size[0] * size[1] > MAX_FRAME_PIXELS or max(size) > MAX_FRAME_SIDE:
        limit = f"{MAX_FRAME_PIXELS // 10**6} megapixels and {MAX_FRAME_SIDE} px a side"
        raise ImageError(
            f"{name} has frames of {size[0]}x{size[1]}, over the limit of {limit}; {remedy}", code="too-large"
        )


def nothing_chosen(path: Path, length: Fraction) -> ImageError:
    return ImageError(
        f"{path} lasts {float(length):.2f} s, and has no frame in that part; change --start or --duration",
        code="nothing-found",
    )
