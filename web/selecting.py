"""What a form asks to have selected."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reshuffle import SELECTIONS, estimate
from reshuffle.web import form, limits
from reshuffle.web.errors import HttpError
from reshuffle.web.uploads import Upload

NUMBER = r"-?[0-9]{1,9}(?:\.[0-9]{1,20})?"
POINT, BOX = (",".join([NUMBER] * count) for count in (2, 4))
POINTS = {"type": "array", "items": {"type": "string", "pattern": f"^{POINT}$"}}
FIELDS: dict[str, form.Schema] = {
    "photo": {**form.PICTURE, "description": "a file, or an upload's id; of what moves, the first frame is taken"},
    "kind": {
        "type": "string",
        "enum": list(SELECTIONS),
        "description": "what to find (default: subject, unless a box or a point to include is given)",
    },
    "include": {**POINTS, "description": "add the thing at x,y, in pixels of the upright photo; repeat it for more"},
    "exclude": {**POINTS, "description": "take away the thing at x,y; repeat it for more"},
    "box": {"type": "string", "pattern": f"^{BOX}$", "description": "add the thing in left,top,right,bottom"},
    "invert_mask": {"type": "boolean", "description": "make white what is not selected"},
}
SCHEMA = {"type": "object", "properties": FIELDS, "required": ["photo"], "additionalProperties": False}


def parsed(sent: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """Return the keywords of `Stylizer.select`. The photo is left as the file or the text that was sent."""
    values = {}
    for name, items in sent.items():
        if name not in FIELDS:
            raise HttpError(f"there is no field {name!r} for selecting; choose from {', '.join(FIELDS)}")
        each = [_value(name, item) for item in items if item != ""]
        if FIELDS[name].get("type") == "array":
            values[name] = each
        elif len(each) > 1:
            raise HttpError(f"{name} has {len(each)} values; give one")
        elif each:
            values[name] = each[0]
    if "photo" not in values:
        raise HttpError("there is no photo; send a file, or an upload's id")
    return values


def _value(name: str, item: Any) -> Any:
    if name in ("photo", "invert_mask"):
        value = form.parsed({name: [item]})[name]
        if name == "invert_mask" and not isinstance(value, bool):
            raise HttpError(f"invert_mask is {item!r}; give true or false")
        return value
    if not isinstance(item, str):
        raise HttpError(f"{name} is a file; give it as text")
    if name == "kind":
        return form.as_kind(item)
    if not re.fullmatch(BOX if name == "box" else POINT, text := item.replace(" ", "")):
        raise HttpError(f"{name} is {item!r}; give pixels, like {'10,20,300,400' if name == 'box' else '320,240'}")
    return tuple(map(float, text.split(",")))


@dataclass(frozen=True)
class SelectRequest:
    """What a form asks to have selected."""

    photo: Upload
    options: Mapping[str, Any]
    format = "png"
    queue = "selecting"

    @property
    def sees(self) -> bool:
        """Whether it may need the pretrained models."""
        return self.options.get("kind") != "figures" or any(map(self.options.get, ["include", "exclude", "box"]))

    @property
    def names(self) -> dict[Path, str]:
        return dict.fromkeys([self.photo.path, self.photo.still], self.photo.name)

    @property
    def name(self) -> str:
        return f"{Path(self.photo.name).stem[:40]}-mask.png"

    @property
    def megabytes(self) -> float:
        side, kind = math.isqrt(math.prod(self.photo.size)), "subject" if self.sees else "figures"
        return min(
            estimate((side, side), [(1, 1)], method="color", mask=SELECTIONS[kind]).megabytes,
            limits.MEMORY_MEGABYTES,
        )
