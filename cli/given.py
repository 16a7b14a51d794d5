"""What the arguments give: options, things to read, and the networks."""

import gc
import io
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from PIL import Image

import reshuffle
from reshuffle.checks import resolve
from reshuffle.cli.folders.plan import STANDARD
from reshuffle.data.describe import describe
from reshuffle.data.errors import ImageError
from reshuffle.data.extras import require_vision
from reshuffle.data.masks import load_mask
from reshuffle.data.read import ImageLike, load_drawing
from reshuffle.data.series import Series, series_files
from reshuffle.data.video.masks import mask_files
from reshuffle.infer.options.declared import CLIP_OPTIONS, PICTURE_OPTIONS, OptionError, Options, flag
from reshuffle.infer.options.selections import BY_FIGURES, MASKS, Selection, check_mask_name, with_mask_folders

Source = Callable[[str | Path], ImageLike]


def options_in(arguments: Namespace, but: str = "") -> dict[str, Any]:
    return {name: x for name, x in vars(arguments).items() if name in PICTURE_OPTIONS and name != but and x is not None}


def side_inputs(arguments: Namespace, options: Options) -> list[Path]:
    """The files that are read besides photos and paintings."""
    series = series_files(Path(options.series)) if isinstance(options.series, str) else []
    return [*series, *map(Path, filter(None, [*options.drawings, arguments.checkpoint, arguments.encoder]))]


def sources(inputs: list[Path]) -> Source:
    """Return what turns a name into something to load, with standard input read once for the name `-`."""
    claims = inputs.count(Path(STANDARD))
    if claims > 1 or (claims and sys.stdin.isatty()):
        raise ImageError("standard input holds one picture, from a pipe or a file; give the others by name")
    piped = io.BytesIO(sys.stdin.buffer.read() if claims else b"")
    piped.name = "standard input"
    return lambda name: piped if str(name) == STANDARD else name


def with_drawings(arguments: Namespace, source: Source, moves: bool = False) -> dict[str, Any]:
    """Return the options. Masks and guides are tried too, so that a bad one is refused at once.

    If what is painted `moves`, so may its masks.
    """
    given = options_in(arguments)
    if given.get("series") is True:
        raise OptionError("--series needs several photos and one style; give a folder, or --series-from series.json")
    given |= {"series": Series.of(given["series"])} if "series" in given else {}
    given = with_mask_folders(given) if moves else given
    options = resolve(given)
    if _is_a_thing(options.mask) or _is_a_thing(options.hold) or (options.semantic and options.style_guide is None):
        require_vision()
    for name in options.drawings:
        if name in (options.mask, options.hold):
            if moves and mask_files(name):
                continue
            check_mask_name(name)
        load_drawing(source(name))
    given |= {name: source(given[name]) for name in given.keys() & {"mask", "hold", "content_guide", "weight_mask"}}
    given |= {"style_guide": list(map(source, given["style_guide"]))} if "style_guide" in given else {}
    return given


def readable(paths: Iterable[Path]) -> Iterator[Image.Image]:
    """Yield each photo, or each video's first frame. One that cannot be read is reported when it is to be painted."""
    for path in paths:
        with suppress(ImageError):
            yield describe(path).first_frame()


def _is_a_thing(mask: object) -> bool:
    return isinstance(mask, Selection) and mask not in BY_FIGURES


def check_masks(given: dict[str, Any]) -> None:
    """A fault in one would be every photo's."""
    options = resolve(given)
    for name in MASKS:
        if name in given and not isinstance(getattr(options, name), Selection):
            load_mask(given[name], may_be_empty=name == "mask" and options.invert_mask)


def refuse_clip_options(arguments: Namespace) -> None:
    for name in CLIP_OPTIONS:
        if name != "quality" and getattr(arguments, name) is not None:
            raise OptionError(
                f"{flag(name)} applies to video; leave it out, or in a folder give --videos", code="not-applicable"
            )


def load_stylizer(arguments: Namespace) -> "reshuffle.Stylizer":
    gc.disable()  # importing torch makes many objects and no garbage
    try:
        return reshuffle.Stylizer(
            device=arguments.device,
            checkpoint=arguments.checkpoint,
            precision=arguments.precision,
            encoder=arguments.encoder,
            models=arguments.models,
        )
    finally:
        gc.freeze()
        gc.enable()
