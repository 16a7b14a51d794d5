"""The fields of a form: what each takes, in OpenAPI's words, and its values as Python's.

Text becomes a number, a flag or a choice. Where a picture is wanted it names an upload, and never a path.
"""

import difflib
import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from reshuffle import OPTIONS, PAINTINGS, SELECTIONS
from reshuffle.web import limits
from reshuffle.web.errors import HttpError
from reshuffle.web.uploads import ANIMATIONS, STILLS, VIDEOS

Schema = dict[str, Any]

FORMATS = tuple(dict.fromkeys([*STILLS.values(), *ANIMATIONS.values(), *VIDEOS]))
TAKEN = {name: each for name, each in OPTIONS.items() if each.kind is not Path}
PICTURES = ("photo", "style", *(name for name, each in TAKEN.items() if each.kind is object))
LISTS = ("style", *(name for name, each in TAKEN.items() if each.each or each.levels or each.values), "series")
MASKS = ("mask", "hold")
WORDS: dict[str, Collection[str]] = {  # that may stand in a picture's place
    **{"style": PAINTINGS, "weight_mask": ("edges", "constant")},
    **dict.fromkeys(MASKS, SELECTIONS),
}
FLAG, NUMBER = TypeAdapter(bool), TypeAdapter[int | float](int | float)
ID = "[0-9a-f]{32}"
TYPES = {int: "integer", float: "number", bool: "boolean", str: "string"}
FILE = {"type": "string", "format": "binary"}
PICTURE = {"anyOf": [{"type": "string"}, FILE]}  # an upload's id or a name; or the file itself
OWN: dict[str, Schema] = {
    "photo": {**PICTURE, "description": "a picture, an animation or a video: a file, or an upload's id"},
    "style": {
        "type": "array",
        "items": PICTURE,
        "minItems": 1,
        "maxItems": limits.STYLES,
        "description": f"a file, an upload's id, or one of {', '.join(PAINTINGS)}; repeat it to mix several",
    },
    "format": {
        "type": "string",
        "enum": FORMATS,
        "description": "of the result (default: png; for what moves, its own). A still format takes the first frame.",
    },
    "texture": {
        "type": "string",
        "pattern": r"^[0-9]+x[0-9]+$",
        "description": "in place of a photo: make a texture of this size, such as 768x512",
    },
    "patience": {
        "type": "number",
        "minimum": 1,
        "maximum": 60 * limits.KEEP_MINUTES,
        "description": f"seconds after which a job that nobody asks after is cancelled (default: {limits.PATIENCE})",
    },
}


def schema() -> Schema:
    fields = {**OWN, **{name: _schema_of(name) for name in TAKEN}}
    return {"type": "object", "properties": fields, "required": ["style"], "additionalProperties": False}


def _schema_of(name: str) -> Schema:
    option = TAKEN[name]
    one: Schema = dict(PICTURE) if option.kind is object else {"type": TYPES[option.kind]}
    if name == "size":
        one = {"type": "string", "pattern": r"^[0-9]+(x[0-9]+)?$|^[0-9.]+x[0-9.]+(in|cm|mm)$|^[A-Za-z][A-Za-z0-9]*$"}
    elif option.choices:
        one["enum"] = option.choices
    elif option.kind in (int, float):
        one["minimum"] = option.low
        if option.high < math.inf and name != "content_weight":  # whose bound depends on the method
            one["maximum"] = option.high
    return {**({"type": "array", "items": one} if name in LISTS else one), "description": option.help}


def parsed(sent: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """Return each field's value. A picture is left as the file or the text that was sent."""
    values = {}
    for name, items in sent.items():
        if name not in OWN and name not in TAKEN:
            guess = difflib.get_close_matches(name, [*OWN, *TAKEN], 1)
            remedy = f"did you mean {guess[0]}?" if guess else "/openapi.json lists them"
            raise HttpError(f"there is no field {name!r}; {remedy}")
        if each := [value for item in items if item != "" for value in _values(name, item)]:
            if len(each) > 1 and name not in LISTS:
                raise HttpError(f"{name} has {len(each)} values; give one")
            values[name] = each if name in LISTS else each[0]
    return values


def _values(name: str, item: Any) -> list[Any]:
    """What does not parse stays text, for the API's own checks to refuse."""
    if name in MASKS and isinstance(item, str):
        item = as_kind(item)
    if name in PICTURES:
        if isinstance(item, str) and item not in WORDS.get(name, ()) and not re.fullmatch(ID, item):
            others = f", or one of {', '.join(WORDS[name])}" if name in WORDS else ""
            if name in MASKS:
                others = ", subject, background, or a kind such as person or dog"
            raise HttpError(f"{name} is the text {item!r}; send a file (in curl, after an @), an upload's id{others}")
        return [item]
    if not isinstance(item, str):
        raise HttpError(f"{name} is a file; give it as text")
    if name in ("size", "texture") and (box := re.fullmatch(r"([0-9]{1,9})x([0-9]{1,9})", item)):
        return [(int(box[1]), int(box[2]))]
    kind = (OWN.get(name) or _schema_of(name))["type"]
    if kind == "boolean":
        return [_typed(FLAG, item)]
    if kind == "string" and (name != "size" or re.search("[A-Za-z]", item)):
        return [item]
    return list(map(_number, re.split("[, ]+", item.strip())))


def as_kind(text: str) -> str:
    """A kind may be spelled as on the command line."""
    spaced = re.sub("[-_]", " ", text.lower())
    return spaced if spaced in SELECTIONS else text


def _number(text: str) -> Any:
    number = _typed(NUMBER, text.removesuffix("%"))
    return text if isinstance(number, str) else number / 100 if text.endswith("%") else number


def _typed(adapter: TypeAdapter[Any], text: str) -> Any:
    try:
        return adapter.validate_python(text)
    except ValidationError:
        return text
