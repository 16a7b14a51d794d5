"""Paint a set of pairs with each preset, and with each of our additions left out, for scoring and for the eye."""

import argparse
from pathlib import Path
from typing import Any

from reshuffle import Stylizer
from reshuffle.infer.methods.reshuffle.additions import FULL_PENALTIES

VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "no-color-match": {"color_match": 0},
    "no-moment-match": {"moment_match": 0},
    "no-coarse-blend": {"coarse_weight": 1},
    "no-edge-hold": {"edge_hold": 0},
    "no-calm-hold": {"calm_hold": 0},
    "no-tone-hold": {"tone_hold": 0},
    "no-sharpen": {"sharpen": 0},
    "fixed-penalty": {"usage_penalty": tuple(FULL_PENALTIES.values())},
    "no-penalty": {"usage_penalty": 0},
    "paper": {"preset": "paper"},
    "best": {"preset": "best"},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pairs", type=Path, help="holds NAME/content.png and NAME/style.png")
    parser.add_argument("out", type=Path, help="gets VARIANT/NAME.png")
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    arguments = parser.parse_args()
    stylizer = Stylizer()
    for content in sorted(arguments.pairs.glob("*/content.png")):
        style = stylizer.prepare(content.with_name("style.png"))
        for variant in arguments.variants:
            (arguments.out / variant).mkdir(parents=True, exist_ok=True)
            stylizer(content, style, **VARIANTS[variant]).save(arguments.out / variant / f"{content.parent.name}.png")
