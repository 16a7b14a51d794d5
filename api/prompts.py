"""What `select` is asked for, from what a user gave; or one line that says what is wrong with it."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from reshuffle.data.sizes import Size
from reshuffle.infer.options.declared import OptionError
from reshuffle.infer.options.selections import BACKGROUND, SUBJECT, Selection, advice_on, named

MOST_POINTS = 32

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class SelectionRequest:
    """Places are in pixels of the upright photo, from its top left corner."""

    selection: Selection | None
    include: tuple[Numbers, ...]
    exclude: tuple[Numbers, ...]
    box: Numbers | None

    @classmethod
    def of(cls, kind: Any, include: Any, exclude: Any, box: Any) -> "SelectionRequest":
        box = None if box is None else _numbers("the box", box, "left, top, right and bottom", 4)
        if box and (box[0] >= box[2] or box[1] >= box[3]):
            raise OptionError(f"the box {_spelled(box)} holds nothing; give its left, top, right and bottom")
        include, exclude = _points("include", include), _points("exclude", exclude)
        selection = _selection(kind) if kind is not None else None if include or box else SUBJECT
        if box and selection == BACKGROUND:
            raise OptionError("a box goes round a thing; for all but that, leave out background and give --invert-mask")
        return cls(selection, include, exclude, box)

    def in_parts(self, photo: Size) -> tuple[Any, ...]:
        """Return the box and the two lists of points in parts of the photo's sides. A box may reach over its edge."""
        (width, height), box = photo, None
        outside = f"lies outside the photo, which is {width}x{height} upright; give pixels from its top left"
        for x, y in *self.include, *self.exclude:
            if not (0 <= x <= width and 0 <= y <= height):
                raise OptionError(f"the point {_spelled((x, y))} {outside}")
        if self.box:
            box = tuple(min(max(each / side, 0.0), 1.0) for each, side in zip(self.box, 2 * photo, strict=True))
            if box[0] == box[2] or box[1] == box[3]:
                raise OptionError(f"the box {_spelled(self.box)} {outside}")
        return box, *([(x / width, y / height) for x, y in points] for points in (self.include, self.exclude))


def _selection(kind: Any) -> Selection:
    if selection := kind if isinstance(kind, Selection) else named(str(kind)):
        return selection
    raise OptionError(f"there is no kind {kind!r} to find; {advice_on(str(kind))}")


def _points(name: str, points: Any) -> tuple[Numbers, ...]:
    listed = list(points) if isinstance(points, Iterable) else [] if points is None else [points]
    if len(listed) > MOST_POINTS:
        raise OptionError(f"--{name} has {len(listed)} points; give up to {MOST_POINTS}")
    return tuple(_numbers(f"a point to {name}", each, "a list of points, each an x and a y,", 2) for each in listed)


def _numbers(name: str, given: Any, meaning: str, count: int) -> Numbers:
    values = given.tolist() if hasattr(given, "tolist") else given
    fits = isinstance(values, list | tuple) and len(values) == count
    if not fits or not all(isinstance(each, Real) and abs(float(each)) < 2**31 for each in values):
        raise OptionError(f"{name} is {given!r}; give {meaning} in pixels")
    return tuple(map(float, values))


def _spelled(numbers: Numbers) -> str:
    return ",".join(f"{each:g}" for each in numbers)
