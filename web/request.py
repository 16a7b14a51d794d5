"""From the page's controls to one call of the API, and to the command that does the same."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from reshuffle import PAINTINGS
from reshuffle.web.limits import Refusal
from reshuffle.web.sketch import Sketch, drawn, is_drawn
from reshuffle.web.visit import File, Visit

METHODS: dict[str, dict[str, Any]] = {
    "Fast": {},
    "Best (10 to 30 s)": {"preset": "best"},
    "As in the paper": {"preset": "paper"},
    "CNNMRF (minutes)": {"method": "cnnmrf"},
    "Elad and Milanfar": {"method": "elad"},
    "Gatys (minutes)": {"method": "gatys"},
}
USUAL: dict[str, Any] = {"strength": 1, "style_scale": 1, "seed": 0, "preserve_color": False}


class Controls(NamedTuple):
    """`painting` and `second` are a shipped painting's name, or the role of an upload."""

    painting: str
    second: str
    share: int  # the second's, in percent
    method: str
    strength: float
    style_scale: float
    seed: int
    preserve_color: bool
    mask: Sketch
    inverted: bool
    content_guide: Sketch
    style_guide: Sketch


@dataclass(frozen=True)
class Request:
    paintings: tuple[File, ...]
    options: Mapping[str, Any]  # a picture among them is a `File`

    @classmethod
    def of(cls, visit: Visit, controls: Controls, drawings: bool = True) -> "Request":
        options = {name: value for name in USUAL if (value := getattr(controls, name)) != USUAL[name]}
        options |= METHODS[controls.method] | (_drawings(visit, controls) if drawings else {})
        shares = [(controls.painting, 100 - controls.share), (controls.second, controls.share)]
        chosen = [name for name, share in shares if share] if controls.second else [controls.painting]
        if len(chosen) > 1:
            options["style_weights"] = tuple(share for _, share in shares)
        if "style_guide" in options and chosen != [controls.painting]:
            raise Refusal("guides are drawn on one painting; clear them, or mix in no second one")
        if "method" in options and (len(chosen) > 1 or "style_guide" in options):
            raise Refusal(f"{controls.method} takes one painting, and no guides; choose Fast or Best for those")
        request = cls(tuple(painting(visit, name) for name in chosen), options)
        return request.without("strength") if "method" in options else request

    def without(self, *names: str) -> "Request":
        return replace(self, options={name: value for name, value in self.options.items() if name not in names})

    def adding(self, **options: Any) -> "Request":
        return replace(self, options={**self.options, **options})

    @property
    def files(self) -> list[File]:
        return [*self.paintings, *(value for value in self.options.values() if isinstance(value, File))]

    def command(self, content: File | None, out: str) -> str:
        """With no `content`, a texture's."""
        styles = [_word(each) for each in self.paintings]
        words = ["texture", *styles] if content is None else ["stylize", _word(content)]
        words += [] if content is None else [word for style in styles for word in ("-s", style)]
        for name, value in self.options.items():
            values = value if name == "style_weights" else [] if value is True else [value]
            words += ["--" + name.replace("_", "-"), *map(_word, values)]
        return shlex.join(["reshuffle", *words, "-o", out])


def painting(visit: Visit, name: str) -> File:
    if name in PAINTINGS:
        return File(PAINTINGS[name].path, name)
    if name not in visit.files:
        raise Refusal("there is no painting of your own yet; drop one in, or choose another")
    return visit.files[name]


def _drawings(visit: Visit, controls: Controls) -> dict[str, File]:
    pictures = {}
    if is_drawn(controls.mask):
        pictures["mask"] = drawn(controls.mask, *(("black", "white") if controls.inverted else ("white", "black")))
    if is_drawn(controls.content_guide) and is_drawn(controls.style_guide):
        pictures |= {"content_guide": drawn(controls.content_guide), "style_guide": drawn(controls.style_guide)}
    return {role: visit.drawing(role, picture) for role, picture in pictures.items()}


def _word(value: object) -> str:
    if isinstance(value, File):
        return f"./{value.name}" if value.name.startswith("-") else value.name
    return "x".join(map(str, value)) if isinstance(value, tuple) else str(value)
