"""Time a CPU beside MicroAST (Wang et al. 2023), with a new style each time, from PIL pictures to a PIL picture.

Both run in turns in this process, so MicroAST has our allocator setting too.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

import torch
from PIL import Image
from timing import example, medians, print_table

from reshuffle import Stylizer
from reshuffle.infer.maps.images import to_picture, to_tensor

SIZES = (224, 224), (512, 512), (1024, 768)
PHOTOS = {"A photo with no figure": ("coffee", "rocket"), "A portrait": ("astronaut", "cat")}
PAINTINGS = "starry-night", "summertime"
CLONE_HELP = "a clone of EndyWon/MicroAST"

Paint = Callable[[Image.Image, Image.Image], Image.Image]


def microast(clone: Path, device: torch.device) -> Paint:
    sys.path.insert(0, str(clone))
    theirs = import_module("net_microAST")
    parts = {
        "content_encoder": theirs.Encoder(),
        "style_encoder": theirs.Encoder(),
        "modulator": theirs.Modulator(),
        "decoder": theirs.Decoder(),
    }
    for name, part in parts.items():
        part.load_state_dict(torch.load(clone / "models" / f"{name}_iter_160000.pth.tar", "cpu", weights_only=True))
    network = theirs.TestNet(*parts.values()).eval().to(device)

    @torch.inference_mode()
    def paint(photo: Image.Image, painting: Image.Image) -> Image.Image:
        return to_picture(network(to_tensor(photo, device), to_tensor(painting, device)))

    return paint


def paint_all(paint: Paint, pairs: list[tuple[Image.Image, Image.Image]]) -> None:
    for photo, painting in pairs:
        paint(photo, painting)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clone", type=Path, help=CLONE_HELP)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--precision", default="auto")
    arguments = parser.parse_args()
    ours, peer = Stylizer(device="cpu", precision=arguments.precision), microast(arguments.clone, torch.device("cpu"))
    columns = []
    for size in SIZES:
        pairs = {
            name: [(example(photo, size), example(style, size)) for photo, style in zip(photos, PAINTINGS, strict=True)]
            for name, photos in PHOTOS.items()
        }
        works = {name: partial(paint_all, ours, each) for name, each in pairs.items()}
        times = medians({"peer": partial(paint_all, peer, pairs["A portrait"]), **works}, arguments.rounds)
        columns.append([times["peer"] / len(PAINTINGS), *(times[name] / times["peer"] for name in PHOTOS)])
    names = "MicroAST, in seconds", *(f"{name}, in parts of that" for name in PHOTOS)
    print_table(["", *("{}x{}".format(*size) for size in SIZES)], map(list, zip(names, *columns, strict=True)))
