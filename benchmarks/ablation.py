"""Paint and score pairs with each preset, and with each of our additions left out."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from statistics import mean
from typing import Any

from PIL import Image
from score import NAMES, Scorer
from timing import EXAMPLES, print_table

from reshuffle import Stylizer, load_image
from reshuffle.data.sizes import fit, resize

SIDE = 512
PAIRS = {"astronaut": "great-wave", "cat": "starry-night", "coffee": "summertime", "rocket": "cafe-terrace"}
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "full": {"networks": "full"},
    "best": {"preset": "best"},
    "bold": {"strength": 2},
    "paper": {"preset": "paper"},
    "no-pixel-level": {"pixel_rounds": 0},
    "no-figure-hold": {"figure_hold": 0},
    "no-ground-match": {"ground_match": 0},
    "no-tone-match": {"tone_match": 0},
    "no-tone-hold": {"tone_hold": 0},
    "no-color-match": {"color_match": 0},
    "no-moment-match": {"moment_match": 0},
    "no-coarse-blend": {"coarse_weight": 1},
    "no-edge-hold": {"edge_hold": 0},
    "no-calm-hold": {"calm_hold": 0},
    "no-sharpen": {"sharpen": 0},
    "no-penalty": {"usage_penalty": 0},
}


def pairs(folder: Path | None) -> Iterator[tuple[str, Image.Image, Image.Image]]:
    files = {name: (EXAMPLES / f"{name}.jpg", EXAMPLES / f"{style}.jpg") for name, style in PAIRS.items()}
    if folder:
        files = {x.parent.name: (x, x.with_name("style.png")) for x in sorted(folder.glob("*/content.png"))}
    for name, paths in files.items():
        photo, painting = (resize(x, fit(x.size, SIDE)) for x in map(load_image, paths))
        yield name, photo, painting


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=Path, help="holds NAME/content.png and NAME/style.png (default: the examples)")
    parser.add_argument("--out", type=Path, help="gets VARIANT/NAME.png, for the eye")
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    arguments = parser.parse_args()
    stylizer = Stylizer()
    scores: dict[str, list[list[float]]] = {variant: [] for variant in arguments.variants}
    for name, photo, painting in pairs(arguments.pairs):
        style, scorer = stylizer.prepare(painting), Scorer(photo, painting)
        for variant, found in scores.items():
            result = stylizer(photo, style, **VARIANTS[variant])
            found.append(scorer(result))
            if arguments.out:
                (arguments.out / variant).mkdir(parents=True, exist_ok=True)
                result.save(arguments.out / variant / f"{name}.png")
    print_table(["", *NAMES], ([name, *map(mean, zip(*found, strict=True))] for name, found in scores.items()))
