"""The arguments. Flags, their help and their defaults come from `Options`, so they cannot drift from the API's."""

import argparse
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from reshuffle.cli import commands
from reshuffle.infer.options.declared import TRAITS, Options, flag
from reshuffle.train import decoder


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # an abbreviation would break when a flag is added

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"reshuffle: {message}; see `{self.prog} --help`\n")


def build_parser() -> Parser:
    parser = Parser(prog="reshuffle", description="Repaint a photo with any painting's own strokes.")
    parser.add_argument("--version", action="version", version=f"reshuffle {version('reshuffle')}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: Any, summary: str) -> Parser:
        subparser = subparsers.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
        subparser.set_defaults(command=function)
        return subparser

    stylize = command("stylize", commands.stylize, "repaint photos, or folders of them")
    stylize.add_argument("content", nargs="+", type=Path, metavar="CONTENT", help="a photo, or a folder of photos")
    stylize.add_argument("-s", "--style", action="append", required=True, help="a painting; repeat it to mix several")
    stylize.add_argument("-o", "--out", required=True, help="a file, whose extension sets the format, or a folder")
    stylize.add_argument("--overwrite", action="store_true", help="redo results that are in the folder already")
    _add_options(stylize, texture=False)
    _add_machine(stylize)

    texture = command("texture", commands.texture, "make a new texture from an example")
    texture.add_argument("style", nargs="+", metavar="STYLE", help="the example, or several to mix")
    texture.add_argument("-o", "--out", required=True, type=Path, help="a file, whose extension sets the format")
    texture.add_argument(
        "--size", dest="shape", type=_shape, default=(512, 512), metavar="WxH", help="default: 512x512"
    )
    texture.add_argument("--tile", action="store_true", help="make opposite edges join")
    _add_options(texture, texture=True)
    _add_machine(texture)

    decoder.add_arguments(command("train", decoder.run, "train a decoder, or go on training one"))
    _add_machine(command("info", commands.info, "show the versions, device, precision, search and checkpoint"))
    return parser


def _add_options(parser: Parser, texture: bool) -> None:
    group = parser.add_argument_group("the picture")
    for name, traits in TRAITS.items():
        if name == "usage_penalty":
            note = "Where three defaults are shown, give one value, or three: for relu4_1, relu3_1 and relu2_1. "
            note += "Other methods and presets have their own defaults: see docs/options.md."
            group = parser.add_argument_group("the algorithm", note)
        if texture and traits.get("photo"):
            continue
        kind, default, help = traits["kind"], getattr(Options, name), traits["help"]
        if default is not None and kind is not bool:
            help += f" (default: {' '.join(map(str, default)) if traits.get('levels') else default})"
        if "methods" in traits and len(traits["methods"]) < len(TRAITS["method"]["choices"]):
            help += f" [{', '.join(traits['methods'])}]"
        shape: dict[str, Any] = {"type": kind, "metavar": "N" if kind is int else "X"}
        if kind is bool:
            shape = {"action": "store_true"}
        elif kind is str:
            shape = {"choices": traits["choices"]}
        elif kind is object:
            shape = {"metavar": "FILE", "action": "append" if traits.get("each") else "store"}
        elif traits.get("levels") or traits.get("each"):
            shape["nargs"] = "+"
        group.add_argument(flag(name), default=None, help=help.replace("%", "%%"), **shape)


def _add_machine(parser: Parser) -> None:
    group = parser.add_argument_group("the machine")
    group.add_argument("--device", default="auto", help="auto (default), cpu, cuda, cuda:N or mps")
    group.add_argument("--precision", default="auto", choices=["auto", "bfloat16", "float32"], help="default: auto")
    group.add_argument("--checkpoint", type=Path, metavar="FILE", help="a trained decoder (default: the shipped one)")
    group.add_argument(
        "--encoder", metavar="FILE", help="the VGG-19 weights that it was trained on, if they have moved"
    )


def _shape(text: str) -> tuple[int, int]:
    width, _, height = text.lower().partition("x")
    try:
        return int(width), int(height or width)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a size like 800x600") from None
