"""Every option, with its one default and its one check. Free of torch, so that --help answers at once."""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from reshuffle.data.read import MAX_PIXELS
from reshuffle.data.sizes import fit

LEVEL_NAMES = ("relu4_1", "relu3_1", "relu2_1")  # the order of an option's three values
DEFAULT_SIZE_LIMIT = 1024
MAX_WORKING_SIZE = 4096
MAX_TEXTURE_PIXELS = 9_000_000

Triple = tuple[Any, Any, Any]

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "best": {"steps": 12},
    "paper": {
        **{"patch_size": (3, 5, 5), "stride": 1, "iterations": 5},
        **{"usage_penalty": 0.05, "content_weight": 0.5, "coarse_weight": 1.0},
        **{
            "color_match": 0.0,
            "moment_match": 0.0,
            "edge_hold": 0.0,
            "calm_hold": 0.0,
            "tone_hold": 0.0,
            "sharpen": 0.0,
        },
    },
}
METHODS: dict[str, dict[str, Any]] = {  # and where each departs from the defaults below
    "reshuffle": {},
    "cnnmrf": {"steps": 60, "color_match": 0.75, "content_weight": 1.0, "usage_penalty": 0.0},
    "elad": {"iterations": 5, "content_weight": 0.5},
    "gatys": {"steps": 100, "content_weight": 1.0},
}


class OptionError(ValueError):
    """An option is unknown, out of range, or does not apply."""


def _option(default: Any, kind: type, help: str, low: float = 0, high: float = math.inf, **traits: Any) -> Any:
    """`traits`: the `methods` that take it, `levels` if it has three values, `choices`, `photo` if textures lack it."""
    return field(default=default, metadata={"kind": kind, "help": help, "range": (low, high), **traits})


def _main(default: Any, kind: type, help: str, low: float = 0, high: float = 1, also: str = "", **traits: Any) -> Any:
    return _option(default, kind, help, low, high, methods=("reshuffle", *also.split()), **traits)


@dataclass(frozen=True)
class Options:
    """Build these with `resolve`. A picture (`object`) is anything that `load_image` takes."""

    method: str = _option("reshuffle", str, "whose algorithm paints", choices=tuple(METHODS))
    preset: str = _main(
        "default", str, "best: 10 to 20 times slower; paper: none of our additions", choices=tuple(PRESETS)
    )
    size: int | None = _option(None, int, "the long side; 0 keeps any size (default: keep up to 1024)", photo=True)
    strength: float = _main(1.0, float, "from 0, the photo, to 1, full style", photo=True)
    style_scale: float = _option(1.0, float, "the size of the strokes", 0.1, 8)
    working_size: int = _option(
        512,
        int,
        "the long side at which strokes are laid",
        32,
        MAX_WORKING_SIZE,
        photo=True,
    )
    seed: int = _option(0, int, "another seed lays the strokes differently", 0, 2**63 - 1)
    preserve_color: bool = _option(False, bool, "keep the photo's colours", photo=True)
    mask: Any = _option(None, object, "a picture: white is painted, black is left untouched", photo=True)
    content_guide: Any = _main(None, object, "the photo's regions, in flat colours", photo=True)
    style_guide: Any = _main(None, object, "the same colours on the style; one for each style", photo=True, each=True)
    style_weights: Any = _main(
        None, float, "each style's share, such as 70 30 (default: equal)", 0, math.inf, each=True
    )
    mirror: bool = _main(False, bool, "also draw on the style's mirror image", also="cnnmrf elad")
    rotations: int = _main(1, int, "copies of the style, turned in steps of 7.5 degrees", 1, 9, also="cnnmrf elad")
    scales: int = _main(1, int, "copies of the style, scaled in steps of 5%", 1, 9, also="cnnmrf elad")

    usage_penalty: Triple | None = _main(
        None, float, "lambda (default: chosen for the pair)", 0, 100, also="cnnmrf", levels=True
    )
    max_usage: int | None = _main(None, int, "a hard cap on each patch's uses", 1, 2**31, also="cnnmrf")
    content_weight: Triple = _main(
        (0.32, 0.65, 0.5), float, "alpha, the photo's share", also="cnnmrf elad gatys", levels=True, photo=True
    )
    coarse_weight: Triple = _main(
        (1.0, 0.8, 0.78), float, "beta, the coarser level's share; relu4_1 has none", levels=True, photo=True
    )
    patch_size: Triple = _main((5, 5, 5), int, "in features; odd", 1, 9, levels=True)
    stride: Triple = _main((1, 2, 2), int, "between the result's patches", 1, 2, levels=True)
    iterations: Triple = _main((3, 2, 2), int, "of matching and voting", 1, 100, also="elad", levels=True)
    color_match: float = _main(
        1.0, float, "how far the photo takes the style's colours first", also="cnnmrf", photo=True
    )
    moment_match: Triple = _main((1.0, 1.0, 1.0), float, "how far features take the style's covariance", levels=True)
    edge_hold: float = _main(1.0, float, "how much more the photo counts at its edges", 0, 4, photo=True)
    calm_hold: float = _main(0.65, float, "how much more the photo counts where it is calm", photo=True)
    tone_hold: float = _main(0.2, float, "how much of the photo's broad tones is kept", photo=True)
    sharpen: float = _main(1.0, float, "how far the finest contrast is raised to the style's")
    steps: int = _main(0, int, "of optimisation on the pixels", 0, 10**6, also="cnnmrf gatys")
    smoothness: float = _option(0.001, float, "the weight of the smoothness term", methods=("cnnmrf",))
    weight_mask: Any = _option(
        "edges", object, "where the photo is kept: edges, constant, or a picture", methods=("elad",), photo=True
    )

    @classmethod
    def resolve(cls, given: Mapping[str, Any], texture: bool = False) -> "Options":
        """Check what the user gave, and lay it over the method's and the preset's defaults. None means not given."""
        for name in given.keys() - TRAITS.keys():
            guess = difflib.get_close_matches(name, TRAITS, 1)
            remedy = f"did you mean {guess[0]}?" if guess else "see `reshuffle stylize --help`"
            raise OptionError(f"there is no option {name}; {remedy}")
        given = {name: value for name, value in given.items() if value is not None}
        method = _checked("method", given.get("method", cls.method), cls.method)
        for name in given:
            if method not in TRAITS[name].get("methods", METHODS):
                takers = " or ".join(TRAITS[name]["methods"])
                raise OptionError(f"{spell(name)} does not apply to {method}; leave it out, or use --method {takers}")
            if texture and TRAITS[name].get("photo"):
                raise OptionError(f"{spell(name)} does not apply to a texture; leave it out")
        preset = _checked("preset", given.get("preset", cls.preset), method)
        values = {**METHODS[method], **PRESETS[preset], **given}
        options = cls(**{name: _checked(name, value, method) for name, value in values.items()})
        options._check_together()
        return options

    def _check_together(self) -> None:
        if any(patch % 2 == 0 or patch < stride for patch, stride in zip(self.patch_size, self.stride, strict=True)):
            raise OptionError(f"{spell('patch_size')} is {self.patch_size}; give odd sizes, no less than the stride")
        if self.method != "reshuffle" and "steps" in METHODS[self.method] and not self.steps:
            raise OptionError(f"{spell('steps')} is 0, so {self.method} would do nothing; give 1 or more")
        if self.style_weights is not None and not any(self.style_weights):
            raise OptionError(f"{spell('style_weights')} are all 0; give at least one style a share")
        if self.working_size * self.style_scale > MAX_WORKING_SIZE:
            raise OptionError(f"the style would pass {MAX_WORKING_SIZE} px; lower --style-scale or --working-size")

    def check_styles(self, count: int) -> None:
        """Check what depends on the number of styles."""
        if not count:
            raise OptionError("the list of styles is empty; give at least one")
        if count > 1 and self.method != "reshuffle":
            raise OptionError(f"{self.method} takes one style; give one, or use --method reshuffle")
        if self.max_usage and (count > 1 or self.style_guide is not None):
            raise OptionError(f"{spell('max_usage')} would overrule shares and guides; use --usage-penalty with those")
        for name in "style_weights", "style_guide":
            if (values := getattr(self, name)) is not None and len(values) != count:
                raise OptionError(f"{spell(name)}: {len(values)} given for {count} style(s); give one for each style")

    def output_size(self, photo: tuple[int, int]) -> tuple[int, int]:
        """Return the result's (width, height) for a photo's."""
        width, height = fit(
            photo, min(max(photo), DEFAULT_SIZE_LIMIT) if self.size is None else self.size or max(photo)
        )
        if width * height > MAX_PIXELS:
            raise OptionError(f"{width}x{height} is over the limit of {MAX_PIXELS // 10**6} megapixels; lower --size")
        return width, height

    def working_side(self, long_side: int | None = None) -> int:
        """Return the long side at which a result of `long_side` is painted; by default, the likeliest."""
        return min(self.working_size, long_side or self.size or self.working_size)

    def check_guides(self) -> None:
        if (self.content_guide is None) != (self.style_guide is None):
            raise OptionError(f"guides come in pairs; give both {spell('content_guide')} and {spell('style_guide')}")


TRAITS = {each.name: each.metadata for each in fields(Options)}


def check_texture(size: Any, tile: bool, options: Options) -> None:
    sides = size if isinstance(size, Sequence) else []
    if len(sides) != 2 or not all(isinstance(side, Integral) and int(side) > 0 for side in sides):
        raise OptionError(f"a texture's size is {size!r}; give a width and a height of 1 or more")
    if math.prod(sides) > MAX_TEXTURE_PIXELS:
        raise OptionError(f"a texture ends at {MAX_TEXTURE_PIXELS // 10**6} megapixels; lower --size, and --tile it")
    if tile and options.method != "reshuffle":
        raise OptionError(f"--tile does not apply to {options.method}; leave it out, or use --method reshuffle")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def spell(name: str) -> str:
    """Name an option so that users of both the flag and the keyword know it."""
    return f"{flag(name)} ({name}=)" if "_" in name else flag(name)


def _checked(name: str, value: Any, method: str) -> Any:
    traits = TRAITS[name]
    if not traits.get("levels") and not traits.get("each"):
        return _checked_one(name, value, method)
    if traits["kind"] is not object and hasattr(value, "tolist"):
        value = value.tolist()
    listed = isinstance(value, Sequence) and not isinstance(value, str)
    values = tuple(_checked_one(name, each, method) for each in (value if listed else [value]))
    if traits.get("each"):
        return values
    if len(values) != 1 and method != "reshuffle":
        raise OptionError(f"{spell(name)} has {len(values)} values; give {method} one")
    if len(values) not in (1, 3):
        raise OptionError(f"{spell(name)} has {len(values)} values; give one, or three for {', '.join(LEVEL_NAMES)}")
    return values * (3 // len(values))


def _checked_one(name: str, value: Any, method: str) -> Any:
    kind, (low, high) = TRAITS[name]["kind"], TRAITS[name]["range"]
    if name == "content_weight" and method != "reshuffle":
        high = math.inf  # there it weighs a loss, and is no share
    if kind is str and value not in TRAITS[name]["choices"]:
        raise OptionError(f"{spell(name)} is {value!r}; choose from {', '.join(TRAITS[name]['choices'])}")
    if kind is bool and not isinstance(value, bool):
        raise OptionError(f"{spell(name)} is {value!r}; give True or False")
    if kind not in (int, float):
        return value
    numeric = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
    if not numeric or not low <= value <= high or value == math.inf:
        span = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
        raise OptionError(f"{spell(name)} is {value!r}; give a {'whole ' * (kind is int)}number {span}")
    return kind(value)
