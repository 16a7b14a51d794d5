"""Each method as one record: how it paints, the options that it takes, and its defaults."""

from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from reshuffle.infer.options.presets import Settings


class Method(NamedTuple):
    name: str
    takes: tuple[str, ...]
    defaults: Settings
    strokes: bool = True  # it lays strokes. If not, it changes colours by a table, at the photo's own size.
    by_level: bool = False  # it reshuffles level by level: it takes three values, can be prepared, and makes tiles
    most_strength: float = 1

    @property
    def module(self) -> ModuleType:
        """Its module in `infer/methods`. That needs torch, which checking the options must not wait for."""
        return import_module(f"reshuffle.infer.methods.{self.name}")


ANY = ("method", "size", "dpi", "fit", "crop_position", "window", "seed", "mask", "invert_mask")
STROKES = (*ANY, "style_scale", "working_size", "color_hold", "preserve_color", "wrap", "tile")
COPIES = ("mirror", "rotations", "scales")
GUIDES = ("semantic", "content_guide", "style_guide")
# What the passes do for the reshuffle alone. A method that does not take these has them turned off.
PLAIN: Settings = dict.fromkeys(
    ["figure_hold", "face_hold", "skin_hold", "ground_match", "pixel_rounds", "repaint_limit"], 0
)

RESHUFFLE = Method(
    "reshuffle",
    takes=(
        *(*STROKES, *COPIES, *GUIDES, *PLAIN, "preset", "strength", "hold", "style_weights", "networks", "steps"),
        *("figure_color", "studio", "series"),
        *("usage_penalty", "max_usage", "content_weight", "coarse_weight", "patch_size", "stride", "iterations"),
        *("color_match", "moment_match", "tone_match", "edge_hold", "calm_hold", "tone_hold", "sharpen"),
    ),
    defaults={},  # they are its networks'
    by_level=True,
    most_strength=2,
)
CNNMRF = Method(
    "cnnmrf",
    takes=(*STROKES, *COPIES, "usage_penalty", "max_usage", "content_weight", "color_match", "steps", "smoothness"),
    defaults={**PLAIN, "networks": "full", "steps": 60, "color_match": 0.75, "content_weight": 1, "usage_penalty": 0},
)
ELAD = Method(
    "elad",
    takes=(*STROKES, *COPIES, "content_weight", "iterations", "weight_mask"),
    defaults={**PLAIN, "iterations": 5, "content_weight": 0.5},
)
GATYS = Method(
    "gatys",
    takes=(*STROKES, "content_weight", "steps"),
    defaults={**PLAIN, "networks": "full", "steps": 100, "content_weight": 1},
)
COLOR = Method("color", takes=(*ANY, *GUIDES, "strength", "lut"), defaults={**PLAIN, "wrap": False}, strokes=False)

METHODS = {each.name: each for each in (RESHUFFLE, CNNMRF, ELAD, GATYS, COLOR)}


def takers(option: str) -> tuple[str, ...]:
    """The names of the methods that take it."""
    return tuple(name for name, method in METHODS.items() if option in method.takes)
