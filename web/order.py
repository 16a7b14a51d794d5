"""What a form asks for, once it has been found to be within the server's limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reshuffle import OPTIONS, PAINTINGS, check_options
from reshuffle.web import limits
from reshuffle.web.form import FORMATS, OWN
from reshuffle.web.refusal import Refusal, refusing
from reshuffle.web.uploads import ANIMATIONS, PREVIEW_SIDE, STILLS, VIDEOS, Upload

USUAL_WORKING_SIDE = 512  # px
DEFAULTS = {name: each.default for name, each in OPTIONS.items()}


def check_fields(fields: Mapping[str, Any]) -> None:
    """Refuse what is wrong whatever the files hold, before they are read."""
    if "style" not in fields:
        raise Refusal(f"there is no style; send a painting's file, or one of {', '.join(PAINTINGS)}")
    if ("photo" in fields) == ("texture" in fields):
        raise Refusal("give either a photo, or the size of a texture")
    if fields.get("format", FORMATS[0]) not in FORMATS:
        raise Refusal(f"format is {fields['format']!r}; choose from {', '.join(FORMATS)}")
    sides = fields.get("texture", (1, 1))
    if not isinstance(sides, tuple) or not 0 < min(sides) <= max(sides) <= limits.TEXTURE_SIDE:
        raise Refusal(f"a texture's size is like 768x512; give sides from 1 to {limits.TEXTURE_SIDE} px")
    if not isinstance(tile := fields.get("tile", False), bool) or (tile and "photo" in fields):
        raise Refusal("tile is for a texture, and is true or false; mend it, or leave it out")
    patience, least, most = fields.get("patience", 1), OWN["patience"]["minimum"], OWN["patience"]["maximum"]
    if isinstance(patience, str) or not least <= patience <= most:
        raise Refusal(f"patience is {patience!r}; give seconds from {least} to {most}")
    with refusing({}):
        check_options(**{name: value for name, value in fields.items() if name not in OWN})
    _check_effort(fields)


def _check_effort(fields: Mapping[str, Any]) -> None:
    if fields.get("duration", 0) > limits.VIDEO_SECONDS:
        raise Refusal(f"the server paints {limits.VIDEO_SECONDS} seconds of a video; ask for less")
    if (side := fields.get("working_size", USUAL_WORKING_SIDE)) > limits.WORKING_SIDE:
        raise Refusal(f"the server's working size ends at {limits.WORKING_SIDE} px; lower it, or use the command line")
    if (styles := len(fields["style"])) > limits.STYLES:
        raise Refusal(f"the server mixes up to {limits.STYLES} paintings; give fewer")
    asked = DEFAULTS | dict(fields)
    copies = styles * asked["rotations"] * asked["scales"] * (1 + asked["mirror"])
    if copies * (side * asked["style_scale"]) ** 2 > limits.STYLE_MEGAPIXELS * 10**6:
        raise Refusal("that is more painting than the server can search; use smaller strokes, or fewer copies of it")


@dataclass(frozen=True)
class Order:
    photo: Upload | None  # none, for a texture
    styles: tuple[Path, ...]
    options: Mapping[str, Any]  # the API's keywords; a picture among them is a path in the store
    format: str
    names: Mapping[Path, str]  # the visitor's, for all of those files

    @classmethod
    def of(cls, fields: Mapping[str, Any]) -> "Order":
        """`fields` have passed `check_fields`, and their pictures have become uploads."""
        names: dict[Path, str] = {}

        def located(value: Any) -> Any:
            if not isinstance(value, Upload):
                return tuple(map(located, value)) if isinstance(value, list) else value
            if value.kind == "video" and value is not photo:
                raise Refusal(f"{value.name} is a video, where a picture is needed; send one of its frames")
            names.update({value.path: value.name, value.still: value.name})
            return value.still

        photo: Upload | None = fields.get("photo")
        located(photo)
        options = {name: located(value) for name, value in fields.items() if name not in OWN}
        if photo is None:
            options |= {"size": fields["texture"], "tile": fields.get("tile", False)}
            if "size" in fields:
                raise Refusal("a texture has its own size; leave out size")
        styles = tuple(PAINTINGS[each].path if isinstance(each, str) else located(each) for each in fields["style"])
        names |= {path: path.stem for path in styles if path not in names}
        format = fields.get("format", photo.format if photo and photo.kind != "picture" else "png")
        order = cls(photo, styles, options, format, names)
        order._check()
        return order

    @property
    def moves(self) -> bool:
        return bool(self.photo and self.photo.kind != "picture") and self.format in (*VIDEOS, *ANIMATIONS.values())

    @property
    def lane(self) -> str:
        return "video" if self.moves else "large" if self._pixels > PREVIEW_SIDE**2 else "picture"

    @property
    def name(self) -> str:
        """For the result's file: the photo's and the paintings'."""
        photo = self.photo.name if self.photo else "texture"
        stems = (Path(name).stem[:40] for name in (photo, *(self.names[path] for path in self.styles[:2])))
        return f"{'-'.join(stems)}.{self.format}"

    @property
    def _pixels(self) -> float:
        """The result's."""
        size = self.options.get("size")
        if self.photo is None:
            return math.prod(self.options["size"])
        own = self.photo.size
        if isinstance(size, tuple):
            return math.prod(own) * min(size[0] / own[0], size[1] / own[1]) ** 2
        limited = size is None and self.options.get("method") != "color"
        return math.prod(own) * ((min(max(own), PREVIEW_SIDE) if limited else size or max(own)) / max(own)) ** 2

    def _check(self) -> None:
        if not self.moves:
            if self.format not in STILLS.values():
                raise Refusal(f"{self.format} is for what moves; choose from {', '.join(STILLS.values())}")
            for name in self.options.keys() & {name for name, each in OPTIONS.items() if each.video}:
                raise Refusal(f"{name.replace('_', ' ')} applies to a video that is painted whole; leave it out")
        if self._pixels > (most := limits.FRAME_MEGAPIXELS if self.moves else limits.PICTURE_MEGAPIXELS) * 10**6:
            raise Refusal(f"the result would pass the server's {most} megapixels; ask for a smaller size")
