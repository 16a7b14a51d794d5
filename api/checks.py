"""From what a user gave to `Options`, or to one line that says what is wrong with it."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from os import PathLike
from typing import Any

from reshuffle.data.files import suffix_of
from reshuffle.infer.options.declared import (
    CLIP_OPTIONS,
    DEFAULT,
    LEVEL_NAMES,
    MAX_WORKING_SIZE,
    OPTIONS,
    PICTURE_OPTIONS,
    USUAL_SIDE,
    ClipOptions,
    OptionError,
    Options,
    spell,
)
from reshuffle.infer.options.derived import above_full_strength
from reshuffle.infer.options.methods import METHODS, RESHUFFLE, Method
from reshuffle.infer.options.presets import NETWORKS, PRESETS, TEXTURE_PENALTY
from reshuffle.infer.options.selections import MASKS, Selection, selection_or_file
from reshuffle.prints import USUAL_DPI, is_paper, print_pixels

MAX_TEXTURE_PIXELS = 9_000_000

MAX_EXPORT_SIDE = 2048  # px
STILL_ONLY = ("dpi", "fit", "crop_position", "window")  # the options for one picture that is saved
MAX_DELAY = 8  # frames
UNSTYLED = ("size", "mask", "invert_mask", "start", "duration", "fps", "quality")  # the options that keys take


def check_options(**options: Any) -> None:
    """Raise `OptionError` if no call would take these. It opens no file, and does not wait for torch."""
    resolve({name: value for name, value in options.items() if name not in CLIP_OPTIONS})
    resolve_clip(options)


def resolve(given: Mapping[str, Any], texture: bool = False, networks: str | None = None) -> Options:
    """Check what the user gave, and lay it over the defaults of the networks, the method and the preset.

    None and `DEFAULT` mean not given. `networks` is the kind of the user's own checkpoint, if there is one.
    """
    for name in given.keys() - PICTURE_OPTIONS.keys():
        if name in CLIP_OPTIONS:
            raise OptionError(
                f"{spell(name)} applies to a video or an animation that is painted whole; leave it out",
                code="not-applicable",
            )
        guess = difflib.get_close_matches(name, PICTURE_OPTIONS, 1)
        remedy = f"did you mean {guess[0]}?" if guess else "see `reshuffle stylize --help`"
        raise OptionError(f"there is no option {name}; {remedy}", code="unknown-option")
    given = _set_in(given)
    method = METHODS[_checked("method", given.get("method", Options.method), RESHUFFLE)]
    for name in given:
        if name not in method.takes:
            takers = " or ".join(PICTURE_OPTIONS[name].methods)
            raise OptionError(
                f"{spell(name)} does not apply to {method.name}; leave it out, or use --method {takers}",
                code="not-applicable",
            )
        if texture and PICTURE_OPTIONS[name].photo:
            raise OptionError(f"{spell(name)} does not apply to a texture; leave it out", code="not-applicable")
    preset = _checked("preset", given.get("preset", Options.preset), method)
    usual = {**method.defaults, **PRESETS[preset]}
    values = {**usual, **_implied(given), **given}
    if networks and given.get("networks", networks) != networks:
        raise OptionError(f"the checkpoint holds {networks} networks; leave out --networks or --checkpoint")
    networks = networks or _checked("networks", values.get("networks", Options.networks), method)
    if method.by_level:
        values = {**NETWORKS[networks], **({"usage_penalty": TEXTURE_PENALTY} if texture else {}), **values}
    values["networks"] = networks
    values |= {name: selection_or_file(values[name]) for name in values.keys() & MASKS}
    turns = is_paper(values.get("size"))
    if isinstance(values.get("size"), str):
        values["size"] = print_pixels(values["size"], _checked("dpi", values.setdefault("dpi", USUAL_DPI), method))
    checked = {name: _checked(name, value, method) for name, value in values.items()}
    if method.by_level and "stride" not in given and checked["patch_size"][2] < 7:  # smaller ones would hardly overlap
        checked["stride"] = (*checked["stride"][:2], min(2, checked["stride"][2]))
    options = Options(
        **checked, turns=turns, avoids_motifs=bool(given.get("face_hold", usual.get("face_hold", Options.face_hold)))
    )
    _check_together(options)
    return above_full_strength(options)


def _implied(given: Mapping[str, Any]) -> dict[str, float]:
    """Return the defaults that follow from what was given."""
    implied = {}
    if given.get("preserve_color") is True:
        implied["color_hold"] = 1.0
    if any(isinstance(given.get(name), Real) and not given[name] for name in ("figure_hold", "face_hold")):
        implied |= dict.fromkeys(["figure_hold", "face_hold", "skin_hold", "studio"], 0.0)  # no figure is looked for
    return implied


def resolve_clip(given: Mapping[str, Any]) -> ClipOptions:
    values = {name: value for name, value in _set_in(given).items() if name in CLIP_OPTIONS}
    return ClipOptions(**{name: _checked_one(name, value, RESHUFFLE) for name, value in values.items()})


def _set_in(given: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if value is not None and value is not DEFAULT}


def check_rate(options: ClipOptions, timed: bool) -> None:
    if timed and options.fps is not None:
        raise OptionError(
            "--fps applies to frames that come in files, and a video keeps its times; leave it out",
            code="not-applicable",
        )


def check_delay(delay: object) -> None:
    if not isinstance(delay, int) or not 0 <= delay <= MAX_DELAY:
        raise OptionError(f"delay is {delay!r}; give a whole number from 0 to {MAX_DELAY}")


def check_unstyled(given: Mapping[str, Any], keyed: bool) -> None:
    """Without a style, keys paint; and few options bear on those."""
    if not keyed:
        raise OptionError("there is no style; give a painting with -s, or painted frames with --keys")
    for name, value in _set_in(given).items():
        is_usual = name in CLIP_OPTIONS and value == CLIP_OPTIONS[name].default
        if name in PICTURE_OPTIONS | CLIP_OPTIONS and name not in UNSTYLED and not is_usual:
            cause = f"{spell(name)} applies to what a style paints"
            raise OptionError(f"{cause}; give one with -s, or leave it out", code="not-applicable")


def _check_together(options: Options) -> None:
    if max(options.stride[:2]) > 2 or options.stride[2] == 3:  # others would not divide a tile
        raise OptionError(f"--stride is {options.stride}; give 1 or 2, or for the last of three values 4")
    if any(patch % 2 == 0 or patch < stride for patch, stride in zip(options.patch_size, options.stride, strict=True)):
        raise OptionError(f"{spell('patch_size')} is {options.patch_size}; give odd sizes, no less than the stride")
    if options.algorithm.defaults.get("steps") and not options.steps:
        raise OptionError(f"{spell('steps')} is 0, so {options.method} would do nothing; give 1 or more")
    if options.strength > (most := options.algorithm.most_strength):
        raise OptionError(f"--strength is {options.strength}; give {options.method} a number from 0 to {most}")
    if options.preserve_color and options.color_hold < 1:
        raise OptionError(f"{spell('preserve_color')} is a {spell('color_hold')} of 1; give only one of them")
    if options.fit == "cover" and not isinstance(options.size, tuple):
        raise OptionError("--fit cover has no shape to fill; give --size a box or a print, like 1920x1080 or A4")
    if options.crop_position is not None and options.fit != "cover":
        raise OptionError(f"{spell('crop_position')} has no crop to move; give --fit cover too, or leave it out")
    if options.tile and (options.fit == "cover" or options.wrap is False):
        raise OptionError("--tile joins all the photo's edges; leave out --fit cover and --no-wrap")
    if options.invert_mask and options.mask is None:
        raise OptionError(f"{spell('invert_mask')} has no mask to turn round; give --mask too, or leave it out")
    if options.lut is not None and (options.drawings or options.selects or options.semantic):
        raise OptionError("one table cannot hold a mask, guides or --semantic; leave them out, or leave out --lut")
    if options.lut is not None and not (isinstance(options.lut, str | PathLike) and suffix_of(options.lut) == ".cube"):
        raise OptionError(f"--lut is {options.lut!r}; give a file's name that ends in .cube")
    if options.style_weights is not None and not any(options.style_weights):
        raise OptionError(f"{spell('style_weights')} are all 0; give at least one style a share")
    if (options.working_size or USUAL_SIDE) * options.style_scale > MAX_WORKING_SIZE:
        raise OptionError(
            f"the style would pass {MAX_WORKING_SIZE} px; lower --style-scale or --working-size", code="too-large"
        )


def check_styles(options: Options, count: int) -> None:
    """Check what depends on the number of styles."""
    if not count:
        raise OptionError("the list of styles is empty; give at least one")
    if count > 1 and "style_weights" not in options.algorithm.takes:
        raise OptionError(f"{options.method} takes one style; give one, or use --method reshuffle")
    if options.max_usage and (count > 1 or options.style_guide is not None or options.semantic):
        raise OptionError(f"{spell('max_usage')} would overrule shares and regions; use --usage-penalty with those")
    for name in "style_weights", "style_guide":
        if (values := getattr(options, name)) is not None and len(values) != count:
            raise OptionError(f"{spell(name)}: {len(values)} given for {count} style(s); give one for each style")


def check_drawn(options: Options) -> None:
    """Check what cannot go with a style that is drawn at random."""
    check_one_photo(options)
    refuse(options, ["style_weights", "style_guide", "content_guide"], "a style that is drawn at random")


def check_one_photo(options: Options) -> None:
    """For a call that paints more than one."""
    if options.lut is not None:
        raise OptionError("--lut writes the table of one photo; give one, or a video's frame with --start and -o x.png")


def refuse(options: Options, names: Iterable[str], subject: str) -> None:
    """Refuse those of these options that are set."""
    for name in names:
        value = getattr(options, name)
        if value is not None and not (isinstance(value, Real | str) and value == OPTIONS[name].default):
            what = "a print size, or --dpi," if name == "dpi" else spell(name)
            raise OptionError(f"{what} does not apply to {subject}; leave it out", code="not-applicable")


def check_inspected(options: Options) -> None:
    refuse(options, ["method", *STILL_ONLY], "inspecting the reshuffle")
    if not options.strength:
        raise OptionError("at --strength 0 nothing is reshuffled; give more")


def check_export(size: Any, options: Options) -> None:
    """A graph holds no search for gradients, no pretrained model, and nothing whose shape depends on the photo."""
    if not _is_shape(size) or max(size) > MAX_EXPORT_SIDE:
        raise OptionError(f"a graph's size is {size!r}; give a width and a height from 1 to {MAX_EXPORT_SIDE}")
    selected = [name for name in MASKS if isinstance(getattr(options, name), Selection)]
    refuse(options, selected, "an exported graph, unless it is a picture")
    refuse(options, ["preset"] * (options.preset == "best") + ["wrap"] * bool(options.wrap), "an exported graph")
    unfit = "method", "steps", "max_usage", "tile", "semantic", "content_guide", "style_guide"
    refuse(options, [*unfit, *STILL_ONLY], "an exported graph")


def check_guides(options: Options) -> None:
    if (options.content_guide is None) != (options.style_guide is None):
        raise OptionError(f"guides come in pairs; give both {spell('content_guide')} and {spell('style_guide')}")


def check_texture(size: Any, tile: bool, options: Options) -> None:
    if not _is_shape(size):
        raise OptionError(f"a texture's size is {size!r}; give a width and a height of 1 or more")
    if math.prod(size) > MAX_TEXTURE_PIXELS:
        raise OptionError(
            f"a texture ends at {MAX_TEXTURE_PIXELS // 10**6} megapixels; lower --size, and --tile it", code="too-large"
        )
    if not options.algorithm.strokes:
        raise OptionError(
            f"--method {options.method} needs a photo, and makes no texture; leave it out", code="not-applicable"
        )
    if tile and not options.algorithm.by_level:
        raise OptionError(
            f"--tile does not apply to {options.method}; leave it out, or use --method reshuffle", code="not-applicable"
        )


def _is_shape(size: object) -> bool:
    return isinstance(size, Sequence) and len(size) == 2 and all(isinstance(x, Integral) and int(x) > 0 for x in size)


def _checked(name: str, value: Any, method: Method) -> Any:
    spec = PICTURE_OPTIONS[name]
    if name == "size" and isinstance(value, tuple | list):
        if len(value) != 2 or not all(_checked_one(name, side, method) for side in value):
            raise OptionError(f"--size is {value!r}; give a long side, or a width and a height of 1 or more")
        return int(value[0]), int(value[1])
    if not spec.levels and not spec.each and not spec.values:
        return _checked_one(name, value, method)
    if spec.kind is not object and hasattr(value, "tolist"):
        value = value.tolist()
    listed = isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray | memoryview)
    values = tuple(_checked_one(name, each, method) for each in (value if listed else [value]))
    if spec.values and len(values) != spec.values:
        raise OptionError(f"{spell(name)} has {len(values)} values; give {spec.values}")
    if not spec.levels:
        return values
    if len(values) != 1 and not method.by_level:
        raise OptionError(f"{spell(name)} has {len(values)} values; give {method.name} one")
    if len(values) not in (1, 3):
        raise OptionError(f"{spell(name)} has {len(values)} values; give one, or three for {', '.join(LEVEL_NAMES)}")
    return values * (3 // len(values))


def _checked_one(name: str, value: Any, method: Method) -> Any:
    spec = OPTIONS[name]
    kind, low, high = spec.kind, spec.low, spec.high
    if name == "content_weight" and not method.by_level:
        high = math.inf  # there it weighs a loss, and is no share
    if kind is str and value not in spec.choices:
        raise OptionError(f"{spell(name)} is {value!r}; choose from {', '.join(spec.choices)}")
    if kind is bool and not isinstance(value, bool):
        raise OptionError(f"{spell(name)} is {value!r}; give True or False")
    if kind not in (int, float):
        return value
    numeric = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
    if not numeric or not low <= value <= high or value == math.inf:
        span = f"of {low} or more" if high == math.inf else f"from {low} to {high}"
        raise OptionError(f"{spell(name)} is {value!r}; give a {'whole ' * (kind is int)}number {span}")
    return kind(value)
