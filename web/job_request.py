"""What a form asks for, once it has been found to be within the server's limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from reshuffle import OPTIONS, PAINTINGS, SELECTIONS, check_options, describe, estimate, result_size
from reshuffle.web import limits
from reshuffle.web.errors import HttpError, as_http_errors
from reshuffle.web.form import FORMATS, MASKS, OWN
from reshuffle.web.uploads import ANIMATIONS, PREVIEW_SIDE, STILLS, VIDEOS, Upload

SMALLER_REPAINTS = 2.2, 1.1  # megapixels
CLIP_MEGABYTES, ANIMATION_MEGABYTES = 100, 5  # for each megapixel: of a frame; and of all frames, which Pillow holds
MOST_ANIMATED = 300  # megapixels, at which the writer of animations ends
DRAWING_MEGABYTES = 16  # for each megapixel
MOST_FPS = 120
SELECTED = 0.2  # of the frames, at most


def check_fields(fields: Mapping[str, Any]) -> None:
    """Refuse what is wrong whatever the files hold, before they are read."""
    if "style" not in fields:
        raise HttpError(f"there is no style; send a painting's file, or one of {', '.join(PAINTINGS)}")
    if ("photo" in fields) == ("texture" in fields):
        raise HttpError("give either a photo, or the size of a texture")
    if fields.get("format", FORMATS[0]) not in FORMATS:
        raise HttpError(f"format is {fields['format']!r}; choose from {', '.join(FORMATS)}")
    sides = fields.get("texture", (1, 1))
    if not isinstance(sides, tuple) or not 0 < min(sides) <= max(sides) <= limits.TEXTURE_SIDE:
        raise HttpError(f"a texture's size is like 768x512; give sides from 1 to {limits.TEXTURE_SIDE} px")
    patience, least, most = fields.get("patience", 1), OWN["patience"]["minimum"], OWN["patience"]["maximum"]
    if isinstance(patience, str) or not least <= patience <= most:
        raise HttpError(f"patience is {patience!r}; give seconds from {least} to {most}")
    with as_http_errors({}):
        check_options(**{name: value for name, value in fields.items() if name not in OWN})
    _check_effort(fields)


def _check_effort(fields: Mapping[str, Any]) -> None:
    if fields.get("duration", 0) > limits.VIDEO_SECONDS:
        raise HttpError(f"the server paints {limits.VIDEO_SECONDS} seconds of a video; ask for less")
    if fields.get("working_size", 0) > limits.WORKING_SIDE:
        raise HttpError(
            f"the server's working size ends at {limits.WORKING_SIDE} px; lower it, or use the command line"
        )
    if len(fields.get("series", ())) > limits.SERIES:
        raise HttpError(f"the server measures up to {limits.SERIES} pictures of a series; give a few that stand for it")
    if len(fields["style"]) > limits.STYLES:
        raise HttpError(f"the server mixes up to {limits.STYLES} paintings; give fewer")


@dataclass(frozen=True)
class JobRequest:
    photo: Upload | None  # none, for a texture
    styles: tuple[Path, ...]
    options: Mapping[str, Any]  # the API's keywords; a picture among them is a path in the store
    format: str
    names: Mapping[Path, str]  # the visitor's, for all of those files
    style_sizes: tuple[tuple[int, int], ...]
    drawn: float  # megapixels of masks and guides
    eased: bool = False  # it is reshuffled up to a smaller size than usual, to fit in memory

    @classmethod
    def of(cls, fields: Mapping[str, Any]) -> "JobRequest":
        """`fields` have passed `check_fields`, and their pictures have become uploads."""
        names: dict[Path, str] = {}

        def located(value: Any) -> Any:
            if not isinstance(value, Upload):
                return tuple(map(located, value)) if isinstance(value, list) else value
            if value.kind == "video" and value is not photo:
                raise HttpError(f"{value.name} is a video, where a picture is needed; send one of its frames")
            names.update({value.path: value.name, value.still: value.name})
            return value.still

        photo: Upload | None = fields.get("photo")
        located(photo)
        format = fields.get("format", photo.format if photo and photo.kind != "picture" else "png")
        options = {name: value for name, value in fields.items() if name not in OWN}
        for name in options.keys() & MASKS:
            if isinstance(mask := options[name], str):  # as a word, it could name a file of the server's
                options[name] = SELECTIONS[mask]
            elif mask.kind != "picture" and _moves(photo, format):
                options[name], names[mask.path] = mask.path, mask.name
        options = {name: located(value) for name, value in options.items()}
        if photo is None:
            options |= {"size": fields["texture"]}
            if "size" in fields:
                raise HttpError("a texture has its own size; leave out size")
        styles = tuple(PAINTINGS[each].path if isinstance(each, str) else located(each) for each in fields["style"])
        names |= {path: path.stem for path in styles if path not in names}
        sizes = tuple(describe(PAINTINGS[x].path).size if isinstance(x, str) else x.size for x in fields["style"])
        drawings = (each for name in fields.keys() - OWN.keys() for each in _listed(fields[name]))
        drawn = sum(math.prod(each.size) for each in drawings if isinstance(each, Upload)) / 1e6
        asked = cls(photo, styles, options, format, names, sizes, drawn)
        with as_http_errors(names):
            asked._check()
            asked = asked._fitted()
        asked.check_work(frames=1)
        return asked

    @cached_property
    def cost(self) -> Any:
        """The estimate for one picture or frame."""
        options = {name: x for name, x in self.options.items() if name in OPTIONS and not OPTIONS[name].video}
        if self.photo is None:
            options.pop("tile", None)
            return estimate(options.pop("size"), self.style_sizes, texture=True, **options)
        return estimate(self.photo.size, self.style_sizes, **options)

    @property
    def megabytes(self) -> float:
        """All that it may take at once."""
        extra = DRAWING_MEGABYTES * self.drawn
        if self.photo and self.moves:
            extra += CLIP_MEGABYTES * max(self._pixels, math.prod(self.photo.size) / 4) / 1e6
        if self.photo and self.moves and self.format not in VIDEOS:
            frames = min(self.photo.frames, MOST_FPS * self.options.get("duration", limits.VIDEO_SECONDS) + 1)
            extra += ANIMATION_MEGABYTES * min(MOST_ANIMATED, frames * self._pixels / 1e6)
        return float(self.cost.megabytes + extra)

    def check_work(self, frames: int) -> None:
        most = limits.VIDEO_WORK_SECONDS if frames > 1 else limits.PICTURE_SECONDS
        if (seconds := frames * self._frame_seconds(frames)) > most:
            cause = f"that would take about {seconds / 60:,.0f} minutes, and the server gives {most // 60}"
            raise HttpError(f"{cause}; ask for fewer steps, iterations or seconds, or a smaller size")

    def _frame_seconds(self, frames: int) -> float:
        """In a clip, few frames are selected."""
        if frames == 1 or not self.sees:
            return float(self.cost.seconds)
        unmasked = replace(self, options={k: v for k, v in self.options.items() if k not in (*MASKS, "invert_mask")})
        return float(unmasked.cost.seconds + SELECTED * (self.cost.seconds - unmasked.cost.seconds))

    def _fitted(self) -> "JobRequest":
        """Return it, or else the same with less of it reshuffled, if that fits in memory."""
        choices = [self]
        if self.photo and "repaint_limit" not in self.options and self._takes("repaint_limit"):
            choices += [
                replace(self, options={**self.options, "repaint_limit": x}, eased=True) for x in SMALLER_REPAINTS
            ]
        for each in choices:
            if each.megabytes <= limits.MEMORY_MEGABYTES:
                return each
        cause = f"that would take about {self.megabytes / 1000:.1f} GB, more than the server has for it"
        raise HttpError(f"{cause}; use smaller strokes, fewer copies of the painting, or a smaller size")

    def _takes(self, option: str) -> bool:
        return self.options.get("method", OPTIONS["method"].default) in OPTIONS[option].methods

    @property
    def moves(self) -> bool:
        return _moves(self.photo, self.format)

    @property
    def sees(self) -> bool:
        """Whether it may need the pretrained models."""
        kinds = [each for each in SELECTIONS.values() if each.name != "figures"]
        return bool(self.options.get("semantic")) or any(self.options.get(x) in kinds for x in MASKS)

    @property
    def queue(self) -> str:
        if self.moves:
            return "video"
        is_quick = self._pixels <= PREVIEW_SIDE**2 and self.cost.seconds <= limits.QUICK_SECONDS
        return "picture" if is_quick else "large"

    @property
    def name(self) -> str:
        """For the result's file: the photo's and the paintings'."""
        photo = self.photo.name if self.photo else "texture"
        stems = (Path(name).stem[:40] for name in (photo, *(self.names[path] for path in self.styles[:2])))
        return f"{'-'.join(stems)}.{self.format}"

    @property
    def _pixels(self) -> float:
        """The result's."""
        if self.photo is None:
            return math.prod(self.options["size"])
        return math.prod(
            result_size(self.photo.size, **{x: self.options.get(x) for x in ("method", "size", "dpi", "fit")})
        )

    def _check(self) -> None:
        if not self.moves:
            if self.format not in STILLS.values():
                raise HttpError(f"{self.format} is for what moves; choose from {', '.join(STILLS.values())}")
            for name in self.options.keys() & {name for name, each in OPTIONS.items() if each.video} - {"quality"}:
                raise HttpError(f"{name.replace('_', ' ')} applies to a video that is painted whole; leave it out")
        if self._pixels > (most := limits.FRAME_MEGAPIXELS if self.moves else limits.PICTURE_MEGAPIXELS) * 10**6:
            raise HttpError(f"the result would pass the server's {most} megapixels; ask for a smaller size")


def _moves(photo: Upload | None, format: str) -> bool:
    return bool(photo and photo.kind != "picture") and format in (*VIDEOS, *ANIMATIONS.values())


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
