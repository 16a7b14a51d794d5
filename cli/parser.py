"""The arguments. Flags, their help and their defaults come from `Options`, so they cannot drift from the API's."""

import argparse
import re
import sys
from collections.abc import Iterable
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

from reshuffle.checks import STILL_ONLY
from reshuffle.cli import commands, compare, export, label, select
from reshuffle.cli.stylize import stylize as paint
from reshuffle.data.paintings import PAINTINGS
from reshuffle.infer.options.declared import CLIP_OPTIONS, PICTURE_OPTIONS, flag
from reshuffle.infer.options.methods import METHODS, RESHUFFLE
from reshuffle.infer.options.selections import MASKS, SELECTIONS
from reshuffle.train import decoder

COMMON = (  # the options that --help shows
    *("method", "preset", "size", "dpi", "fit", "tile", "series", "strength", "style_scale", "working_size"),
    *("seed", "color_hold", "preserve_color"),
    *("mask", "invert_mask", "hold", "figure_hold", "face_hold", "skin_hold", "wrap"),
    *("semantic", "content_guide", "style_guide", "style_weights", "lut"),
)

SERIES_HELP = "join the series of an earlier series.json, or of a folder of pictures"


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # an abbreviation would break when a flag is added

    def format_help(self) -> str:
        """Leave out the groups that few people need, if `--help-all` is there to show them."""
        groups = self._action_groups
        if "--help-all" in self._option_string_actions:
            self._action_groups = [group for group in groups if group.title not in ("the algorithm", "the machine")]
        try:
            return super().format_help()
        finally:
            self._action_groups = groups

    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        words = list(map(str, sys.argv[1:] if args is None else args))
        for word, following in pairwise([*words, ""]):
            name, _, value = word.partition("=")
            if name == "--preserve-color" and re.fullmatch(r"[0-9.]+%?", value or following):
                self.error(f"--preserve-color takes no number (give --color-hold {value or following})")
        parsed, extra = self.parse_known_args(words, namespace)
        if extra:
            hint = "" if extra[0].startswith("-") else " (give the photos together, and repeat -s for each painting)"
            self.error(f"unrecognized arguments: {' '.join(extra)}{hint}")
        return parsed

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"reshuffle: {message}; see `{self.prog} --help`\n")


class HelpAll(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        print(argparse.ArgumentParser.format_help(parser), end="")
        parser.exit()


def build_parser() -> Parser:
    parser = Parser(prog="reshuffle", description="Repaint a photo with any painting's own strokes.")
    parser.add_argument("--version", action="version", version=f"reshuffle {version('reshuffle')}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: Any, summary: str) -> Parser:
        subparser = subparsers.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        subparser.set_defaults(command=function)
        return subparser

    stylize = command("stylize", paint, "repaint photos, videos, or folders of them")
    stylize.add_argument(
        "content", nargs="+", type=Path, metavar="CONTENT", help="a photo, a video, a folder, or - for stdin"
    )
    painting = f"a painting's file, or one of {', '.join(PAINTINGS)}; repeat it to mix several. "
    painting += "Or a folder: each photo then draws one of its paintings"
    stylize.add_argument("-s", "--style", action="append", help=painting + ". With --keys it may be left out")
    stylize.add_argument(
        "-o", "--out", required=True, help="a file, whose extension sets the format; a folder; or - for stdout"
    )
    _add_overwrite(stylize)
    stylize.add_argument(
        "--copies", type=int, metavar="N", help="with a folder of styles, paint each photo N times (default: 1)"
    )
    stylize.usage = "%(prog)s CONTENT [CONTENT ...] -s STYLE -o OUT [options]"
    _add_options(stylize, PICTURE_OPTIONS)
    _add_video(stylize)
    _add_machine(stylize)

    sheet = command("compare", compare.compare, "paint a photo small in many paintings, on one labelled sheet")
    sheet.add_argument(
        "content", type=Path, metavar="CONTENT", help="a photo, a folder, a video's first frame, or - for stdin"
    )
    paintings = "a painting's file or name, or a folder of them; repeat it for more (default: all that are shipped)"
    sheet.add_argument("-s", "--style", action="append", help=paintings)
    sheet.add_argument("-o", "--out", required=True, help="a file, whose extension sets the format, or - for stdout")
    sheet.add_argument("--size", type=_size, metavar="N|WxH", help="of each picture (default: up to 512)")
    _add_quality(sheet)
    _add_overwrite(sheet)
    sheet.usage = "%(prog)s CONTENT [-s STYLE ...] -o OUT [options]"
    _add_options(sheet, [name for name in PICTURE_OPTIONS if name not in ("size", *compare.LEFT_OUT)])
    _add_machine(sheet)

    _add_inspect(command("inspect", export.inspect, "draw what the reshuffle did at each level, on one sheet"))
    _add_export(command("export", export.export, "write one painting as an ONNX file, which paints with no Python"))
    _add_select(command("select", select.select, "write the mask of a photo's subject, or of anything in it"))
    _add_models(command("fetch", select.fetch, "get the models that selecting and --semantic need, or mend them"))

    texture = command("texture", commands.texture, "make a new texture from an example")
    texture.add_argument("style", nargs="+", metavar="STYLE", help="the example, or several to mix")
    texture.add_argument("-o", "--out", required=True, help="a file, whose extension sets the format, or - for stdout")
    texture.add_argument(
        "--size", dest="shape", type=_shape, default=(512, 512), metavar="WxH", help="default: 512x512"
    )
    texture.add_argument("--tile", action="store_true", help="make opposite edges join")
    _add_quality(texture)
    _add_overwrite(texture)
    texture.usage = "%(prog)s STYLE [STYLE ...] -o OUT [options]"
    _add_options(texture, [name for name, spec in PICTURE_OPTIONS.items() if not spec.photo])
    _add_machine(texture)

    serve = command("serve", commands.serve, "paint on a page in the browser, or over HTTP")
    serve.add_argument("--port", type=int, default=7860, metavar="N", help="default: 7860; 0 takes a free one")
    serve.add_argument(
        "--host", default="127.0.0.1", help="default: 127.0.0.1, this machine alone; 0.0.0.0 lets others in"
    )
    serve.add_argument("--password", help="that visitors must give; RESHUFFLE_PASSWORD sets it out of sight")
    serve.add_argument(
        "--public-host",
        action="append",
        default=[],
        metavar="NAME",
        help="the name by which visitors reach it, as through a proxy; repeat it for several",
    )
    _add_machine(serve)

    decoder.add_arguments(command("train", decoder.run, "train networks, or go on training them"))
    _add_label(command("label", label.label, "label photos by pretrained models, for `train --phase figures`"))
    _add_machine(command("info", commands.info, "show the versions, device, precision, search and checkpoint"))
    return parser


def _add_inspect(parser: Parser) -> None:
    parser.usage = "%(prog)s CONTENT -s STYLE -o OUT [options]"
    parser.add_argument("content", type=Path, metavar="CONTENT", help="a photo, or - for stdin")
    parser.add_argument("-s", "--style", action="append", required=True, help="a painting's file or name")
    parser.add_argument("-o", "--out", required=True, help="a file, whose extension sets the format, or - for stdout")
    _add_quality(parser)
    _add_overwrite(parser)
    _add_options(
        parser, [name for name in PICTURE_OPTIONS if name in RESHUFFLE.takes and name not in ("method", *STILL_ONLY)]
    )
    _add_machine(parser)


def _add_export(parser: Parser) -> None:
    parser.usage = "%(prog)s -s STYLE -o OUT [--size WxH] [options]"
    parser.add_argument("-s", "--style", action="append", required=True, help="a painting's file or name")
    parser.add_argument("-o", "--out", required=True, help="a file, such as model.onnx")
    parser.add_argument("--size", dest="shape", type=_shape, default=(512, 384), metavar="WxH", help="default: 512x384")
    _add_overwrite(parser)
    _add_options(parser, [name for name in PICTURE_OPTIONS if name != "size"])
    _add_machine(parser)


def _add_select(parser: Parser) -> None:
    parser.usage = "%(prog)s CONTENT [CONTENT ...] -o OUT [options]"
    parser.epilog = f"Places are in pixels of the upright photo, from its top left. Kinds: {', '.join(SELECTIONS)}."
    parser.add_argument("content", nargs="+", type=Path, metavar="CONTENT", help="a photo, a folder, or - for stdin")
    parser.add_argument("-o", "--out", required=True, help="a file; a folder, which gets PNGs; or - for stdout")
    parser.add_argument("--kind", help="what to find (default: subject, unless a box or a point to include is given)")
    point: dict[str, Any] = {"type": _place, "action": "append", "default": [], "metavar": "X,Y"}
    parser.add_argument("--include", help="add the thing at this point; repeat it for more", **point)
    parser.add_argument("--exclude", help="take away the thing at this point; repeat it for more", **point)
    parser.add_argument("--box", type=_place, metavar="LEFT,TOP,RIGHT,BOTTOM", help="add the thing in this box")
    parser.add_argument("--invert-mask", action="store_true", help="make white what is not selected")
    parser.set_defaults(quality=None)
    _add_overwrite(parser)
    _add_machine(parser)


def _add_label(parser: Parser) -> None:
    parser.add_argument("content", nargs="+", type=Path, metavar="CONTENT", help="a folder of photos, or a photo")
    parser.add_argument("-o", "--out", required=True, help="a folder, which gets a PNG for each")
    parser.add_argument("--device", default="auto", help="auto (default), cpu, cuda, cuda:N or mps")
    _add_overwrite(parser)
    _add_models(parser)


def _add_options(parser: Parser, names: Iterable[str]) -> None:
    note = "Where three defaults are shown, give one value, or three: for relu4_1, relu3_1 and relu2_1. "
    note += "Other methods, presets and networks have their own defaults: see docs/options.md."
    common, knobs = parser.add_argument_group("the picture"), parser.add_argument_group("the algorithm", note)
    parser.add_argument(
        "--help-all", action=HelpAll, nargs=0, help="show the algorithm's and the machine's options too"
    )
    for name in names:
        spec, group = PICTURE_OPTIONS[name], common if name in COMMON else knobs
        kind, default, help = spec.kind, spec.default, spec.help
        if default is not None and kind is not bool:
            help += f" (default: {' '.join(map(str, default)) if spec.levels else default})"
        if any(method.strokes and name not in method.takes for method in METHODS.values()):
            help += f" [{', '.join(spec.methods)}]"
        shape: dict[str, Any] = {"type": int, "metavar": "N"} if kind is int else {"type": _number, "metavar": "X"}
        if name == "size":
            shape = {"type": _size, "metavar": "SIZE"}
        elif name == "series":
            shape, help = {"action": "store_true"}, "paint the pictures as one work: one colour mapping, and one brush"
            group.add_argument("--series-from", dest=name, metavar="FILE|FOLDER", help=SERIES_HELP)
        elif kind is bool:  # one that the photo decides can be turned off too
            shape = {"action": argparse.BooleanOptionalAction if default is None else "store_true"}
        elif kind is str:
            shape = {"choices": spec.choices}
        elif kind in (object, Path):
            shape = {
                "metavar": "FILE|NAME" if name in MASKS else "FILE",
                "action": "append" if spec.each else "store",
            }
        elif spec.levels or spec.each or spec.values:
            shape["nargs"] = spec.values or "+"
        group.add_argument(flag(name), default=None, help=help.replace("%", "%%"), **shape)


def _add_video(parser: Parser) -> None:
    group = parser.add_argument_group("video, and the quality of files")
    for name, spec in CLIP_OPTIONS.items():
        default = spec.default
        shape: dict[str, Any] = {"type": _number, "metavar": "X"}
        if name in ("start", "duration"):
            shape = {"type": _time, "metavar": "TIME"}
        elif spec.kind is int:
            shape = {"type": int, "metavar": "N"}
        elif spec.kind is bool:
            shape = {"action": "store_true", "default": None}
        group.add_argument(flag(name), help=spec.help + (f" (default: {default})" if default else ""), **shape)
    keys = "a folder of painted frames for the shot to follow, named as their frames or numbered from 1 in the file"
    group.add_argument("--keys", type=Path, metavar="FOLDER", help=keys)
    frames = "paint one clip into a folder of frames; CONTENT is a video, or a folder of frames"
    group.add_argument("--frames", action="store_true", help=frames)
    group.add_argument("--videos", action="store_true", help="in a folder, paint videos and animations too")


def _add_overwrite(parser: Parser) -> None:
    help = "replace files that are not our own untouched results; in a folder, also redo those that are current"
    parser.add_argument("--overwrite", action="store_true", help=help)


def _add_quality(parser: Parser) -> None:
    parser.add_argument("--quality", type=int, metavar="N", help="of a JPEG, WebP or AVIF, from 1 to 100")


def _add_machine(parser: Parser) -> None:
    group = parser.add_argument_group("the machine")
    group.add_argument("--device", default="auto", help="auto (default), cpu, cuda, cuda:N or mps")
    group.add_argument("--precision", default="auto", choices=["auto", "bfloat16", "float32"], help="default: auto")
    group.add_argument(
        "--checkpoint", metavar="FILE|open", help="a training run's networks; or open, which saw no ImageNet photo"
    )
    group.add_argument(
        "--encoder", metavar="FILE", help="the VGG-19 weights that it was trained on, if they have moved"
    )
    _add_models(group)


def _add_models(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument(
        "--models", type=Path, metavar="FOLDER", help="where pretrained models are kept (default: Hugging Face's cache)"
    )


def _place(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a place in pixels, like 320,240") from None


def _number(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number like 0.5 or 50%") from None


def _time(text: str) -> float:
    if not re.fullmatch(r"(\d+:){0,2}(\d+\.?\d*|\.\d+)", text):
        raise argparse.ArgumentTypeError(f"'{text}' is not a time like 2.5 or 1:30")
    return round(sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":")))), 6)


def _size(text: str) -> int | tuple[int, int] | str:
    if re.search("[a-wyz]", text.lower()):  # a print, which the API reads
        return text
    return _shape(text) if "x" in text.lower() else _shape(text)[0]


def _shape(text: str) -> tuple[int, int]:
    width, _, height = text.lower().partition("x")
    try:
        return int(width), int(height or width)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a size like 800x600") from None
