"""Every option, with its range and its help. `presets` has the defaults that shape a picture, and `methods` says
which method takes which."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from enum import Enum
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from reshuffle.data.errors import Explained
from reshuffle.infer.options.methods import METHODS, Method, takers
from reshuffle.infer.options.presets import NETWORKS, PRESETS, TUNINGS
from reshuffle.infer.options.selections import Selection

LEVEL_NAMES = ("relu4_1", "relu3_1", "relu2_1")  # the order of an option's three values
USUAL_SIDE, MAX_WORKING_SIZE = 512, 4096  # px
USUAL_FPS = 24

Triple = tuple[Any, Any, Any]

SLIM = NETWORKS["slim"]


class OptionError(Explained, ValueError):
    """An option is unknown, out of range, or does not apply."""

    code = "bad-value"


class Default(Enum):
    DEFAULT = "default"


DEFAULT = Default.DEFAULT  # as a keyword's value: forget what a prepared style remembers for it


class Option(NamedTuple):
    """What one keyword takes."""

    kind: type  # of one value; `object` for a picture
    help: str
    low: float = 0
    high: float = math.inf
    choices: tuple[str, ...] = ()
    methods: tuple[str, ...] = tuple(METHODS)  # those that take it
    levels: bool = False  # it may have three values
    each: bool = False  # it has one value for each style
    photo: bool = False  # a texture does not take it
    video: bool = False  # only a video takes it
    default: Any = None  # under the default method and preset; None if it is not set, or follows from the photo
    values: int = 0  # if it always has so many


def _option(default: Any, *spec: Any, **named: Any) -> Any:
    return field(default=default, metadata={"option": Option(*spec, **named)._replace(default=default)})


def _share(default: Any, help: str, **spec: Any) -> Any:
    return _option(default, float, help, 0, 1, **spec)


class LevelOptions(NamedTuple):
    """One level's part of the options that have three values, and of the networks' tuning."""

    name: str
    patch_size: int
    stride: int
    iterations: int
    usage_penalty: float
    content_weight: float
    coarse_weight: float
    moment_match: float
    tone_match: float
    channels: int  # that the first PCA keeps
    dimensions: int  # that the second keeps
    whitening: float  # how far their axes are evened out, so that a stroke's shape counts beside its strength
    spacing: int  # between the style's patches
    taper: float  # a vote from a patch's edge weighs exp(-taper) of one from its centre
    band_gain: float  # each octave's spread over the style's, as the decoder loses some; 0 tells no octaves apart
    parts: int  # this and the next two are among the matcher's `SearchParameters`
    shortlist: int
    random_candidates: int


@dataclass(frozen=True)
class Options:
    """Build these with `reshuffle.checks.resolve`. A picture (`object`) is anything that `load_image` takes."""

    method: str = _option(
        "reshuffle", str, "whose algorithm paints; color changes only the colours", choices=tuple(METHODS)
    )
    preset: str = _option(
        "default",
        str,
        "portrait: own colours on a quiet background; best: slow, and bolder; paper: none of our additions",
        choices=tuple(PRESETS),
    )
    size: int | tuple[int, int] | None = _option(
        None,
        int,
        "the long side, a box like 1920x1080, or a print like A4 or 8x10in; 0 keeps any size (default: up to 1024)",
        photo=True,
    )
    dpi: int | None = _option(
        None, int, "pixels to the inch, written into the file (default: 300 for a print size)", 1, 9600, photo=True
    )
    fit: str = _option(
        "contain",
        str,
        "cover: fill the box or the print, by a crop that keeps figures whole",
        choices=("contain", "cover"),
        photo=True,
    )
    crop_position: float | None = _share(None, "where that crop lies, from 0, the left or the top, to 1", photo=True)
    window: Any = _option(
        None,
        int,
        "only this part of the result, for a quick look: left, top, right and bottom",
        0,
        2**20,
        photo=True,
        values=4,
    )
    strength: float = _option(
        1.0, float, "from 0, the photo, to 1 or 100%; up to 2, the painter takes over", 0, 2, photo=True
    )
    style_scale: float = _option(1.0, float, "the size of the strokes", 0.1, 8)
    working_size: int | None = _option(
        None,
        int,
        "the long side at which the broadest strokes are laid (default: by area)",
        32,
        MAX_WORKING_SIZE,
        photo=True,
    )
    seed: int = _option(0, int, "another seed lays the strokes differently", 0, 2**63 - 1)
    color_hold: float = _option(0.0, float, "how much of the photo's colour is kept, from 0 to 1", 0, 1, photo=True)
    preserve_color: bool = _option(False, bool, "the same as --color-hold 1", photo=True)
    mask: Any = _option(
        None,
        object,
        "what is painted: a picture's white; or subject, background, or a kind such as person or dog",
        photo=True,
    )
    invert_mask: bool = _option(False, bool, "paint what the mask leaves out", photo=True)
    figure_hold: float = _share(
        SLIM["figure_hold"], "how far people and animals keep their likeness; 0 paints them like all else", photo=True
    )
    face_hold: float = _share(
        SLIM["face_hold"], "how much more the photo counts in faces; 0 looks for none", photo=True
    )
    skin_hold: float = _share(
        SLIM["skin_hold"], "how far skin keeps one complexion; 0 gives it the painter's colours", photo=True
    )
    hold: Any = _option(None, object, "the same kind of mask: where the photo counts as it does in a face", photo=True)
    wrap: bool | None = _option(
        None, bool, "join the left and right edges (default: if tagged as a 360-degree panorama)", photo=True
    )
    tile: bool = _option(
        False, bool, "join both pairs of opposite edges, so that a picture that tiles still does", photo=True
    )
    series: Any = _option(None, object, "pictures that share one colour mapping and one size of brush", photo=True)
    semantic: float = _share(0.0, "how far like is painted from like: sky from sky, and fur from fur", photo=True)
    content_guide: Any = _option(None, object, "the photo's regions, in flat colours", photo=True)
    style_guide: Any = _option(None, object, "the same colours on the style; one for each style", photo=True, each=True)
    lut: Any = _option(None, Path, "also write the table to this .cube file", photo=True)
    style_weights: Any = _option(
        None, float, "each style's share, such as 70 30 (default: equal)", 0, math.inf, each=True
    )
    mirror: bool = _option(False, bool, "also draw on the style's mirror image")
    rotations: int = _option(1, int, "copies of the style, turned in steps of 7.5 degrees", 1, 9)
    scales: int = _option(1, int, "copies of the style, scaled in steps of 5%", 1, 9)

    networks: str = _option(SLIM["networks"], str, "full: VGG-19 itself, several times slower", choices=tuple(NETWORKS))
    repaint_limit: float = _option(
        SLIM["repaint_limit"], float, "the megapixels up to which larger sizes are reshuffled again", 0, 17, photo=True
    )
    usage_penalty: Triple = _option(
        SLIM["usage_penalty"], float, "lambda, the price of using a patch again", 0, 100, levels=True
    )
    max_usage: int | None = _option(None, int, "a hard cap on each patch's uses", 1, 2**31)
    content_weight: Triple = _share(SLIM["content_weight"], "alpha, the photo's share", levels=True, photo=True)
    coarse_weight: Triple = _share(
        SLIM["coarse_weight"], "beta, the coarser level's share; relu4_1 has none", levels=True, photo=True
    )
    patch_size: Triple = _option(SLIM["patch_size"], int, "in features; odd", 1, 9, levels=True)
    stride: Triple = _option(
        SLIM["stride"], int, "between the result's patches: 1 or 2, or at relu2_1 4", 1, 4, levels=True
    )
    iterations: Triple = _option(SLIM["iterations"], int, "of matching and voting", 1, 100, levels=True)
    color_match: float = _share(SLIM["color_match"], "how far the photo takes the style's colours first", photo=True)
    ground_match: float = _share(
        SLIM["ground_match"], "how far plain areas take the painting's own background", photo=True
    )
    figure_color: float = _share(SLIM["figure_color"], "how much of their own colour figures keep", photo=True)
    studio: float = _share(0.0, "how far all that lies behind the figures becomes a plain background", photo=True)
    moment_match: Triple = _share(SLIM["moment_match"], "how far features take the style's covariance", levels=True)
    tone_match: Triple = _option(
        SLIM["tone_match"], float, "the price of a patch whose tone is not the photo's", 0, 10, levels=True, photo=True
    )
    pixel_rounds: int = _option(
        SLIM["pixel_rounds"], int, "of rebuilding the result from the painting's own pixels", 0, 100
    )
    edge_hold: float = _option(
        SLIM["edge_hold"], float, "how much more the photo counts at its edges", 0, 4, photo=True
    )
    calm_hold: float = _share(SLIM["calm_hold"], "how calm plain areas stay; 1 lays no strokes", photo=True)
    tone_hold: float = _share(SLIM["tone_hold"], "how much of the photo's broad tones is kept", photo=True)
    sharpen: float = _share(SLIM["sharpen"], "how far the finest contrast is raised to the style's")
    steps: int = _option(0, int, "of optimisation on the pixels", 0, 10**6)
    smoothness: float = _option(0.001, float, "the weight of the smoothness term")
    weight_mask: Any = _option("edges", object, "where the photo is kept: edges, constant, or a picture", photo=True)

    avoids_motifs: bool = False  # no keyword: the painting's own faces are kept out of the result
    turns: bool = False  # no keyword: the size is a paper's, which is turned to lie as the photo does

    @property
    def lays_figures(self) -> bool:
        return bool(self.figure_hold or self.skin_hold)

    @property
    def finds_figures(self) -> bool:
        return bool(self.lays_figures or self.face_hold or self.studio)

    @property
    def branches(self) -> bool:
        """Whether the work depends on values that Python must read, so that no graph can record it."""
        return bool(self.steps or self.max_usage)

    @property
    def levels(self) -> tuple[LevelOptions, ...]:
        """Coarse to fine."""
        tuning = TUNINGS[self.networks]
        columns = [tuning.get(name) or getattr(self, name) for name in LevelOptions._fields[1:]]
        return tuple(map(LevelOptions._make, zip(LEVEL_NAMES, *columns, strict=True)))

    @property
    def algorithm(self) -> Method:
        return METHODS[self.method]

    @property
    def drawings(self) -> list[Any]:
        """The masks and guides that were given as pictures."""
        given = self.mask, self.hold, self.content_guide, *(self.style_guide or []), self.weight_picture
        return [each for each in given if each is not None and not isinstance(each, Selection)]

    @property
    def selects(self) -> bool:
        return isinstance(self.mask, Selection) or isinstance(self.hold, Selection)

    @property
    def weight_picture(self) -> Any:
        """The weight mask, unless that is a word."""
        is_word = isinstance(self.weight_mask, str) and self.weight_mask in ("edges", "constant")
        return None if is_word else self.weight_mask

    @property
    def overall(self) -> LevelOptions:
        """For the methods that take one value in place of three."""
        return self.levels[0]


@dataclass(frozen=True)
class ClipOptions:
    """What a video takes besides. Build these with `checks.resolve_clip`."""

    steadiness: float = _option(0.8, float, "from 0, each frame by itself, to 1, strokes kept longest", 0, 1)
    start: float = _option(0.0, float, "where to begin, in seconds or as 1:30")
    duration: float | None = _option(None, float, "how much to paint (default: the rest)", 0.001)
    even_light: bool = _option(False, bool, "give every frame the painting's brightness: no fades, and no black bars")
    quality: int | None = _option(
        None,
        int,
        "of a video, JPEG, WebP or AVIF, from 1 to 100 (default: 60 for video, 90 or 95 for pictures)",
        1,
        100,
    )
    fps: float | None = _option(
        None, float, f"the rate of frames that come in files (default: {USUAL_FPS})", 0.01, 1000
    )


PICTURE_OPTIONS: dict[str, Option] = {
    each.name: each.metadata["option"]._replace(methods=takers(each.name)) for each in fields(Options) if each.metadata
}
CLIP_OPTIONS: dict[str, Option] = {
    each.name: each.metadata["option"]._replace(photo=True, video=True) for each in fields(ClipOptions)
}
OPTIONS: Mapping[str, Option] = MappingProxyType(PICTURE_OPTIONS | CLIP_OPTIONS)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def spell(name: str) -> str:
    """Name an option so that users of both the flag and the keyword know it."""
    return f"{flag(name)} ({name}=)" if "_" in name else flag(name)
