"""Repaint a photo with any painting's own strokes.

>>> from reshuffle import stylize
>>> stylize("photo.jpg", "painting.jpg").save("out.png")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from reshuffle.data.environment import kept_environment

if TYPE_CHECKING:
    from reshuffle.checks import check_options
    from reshuffle.data.describe import describe
    from reshuffle.data.errors import ImageError
    from reshuffle.data.masks import load_mask
    from reshuffle.data.paintings import PAINTINGS
    from reshuffle.data.read import load_image
    from reshuffle.data.series import Series
    from reshuffle.data.write import save_image
    from reshuffle.estimates import estimate, result_size
    from reshuffle.infer.options.declared import DEFAULT, OPTIONS, OptionError
    from reshuffle.infer.options.selections import SELECTIONS
    from reshuffle.models.checkpoint import CheckpointError
    from reshuffle.models.faults import DeviceError
    from reshuffle.models.weights import EncoderError
    from reshuffle.random_style import RandomStyle
    from reshuffle.stylizer import Style, Stylizer, select, stylize, texture

__all__ = [
    "DEFAULT",
    "OPTIONS",
    "PAINTINGS",
    "SELECTIONS",
    "CheckpointError",
    "DeviceError",
    "EncoderError",
    "ImageError",
    "OptionError",
    "RandomStyle",
    "Series",
    "Style",
    "Stylizer",
    "check_options",
    "describe",
    "estimate",
    "load_image",
    "load_mask",
    "result_size",
    "save_image",
    "select",
    "stylize",
    "texture",
]

# A name is imported when it is first used, so that the command line can answer before torch has loaded.
_HOMES = {
    "DEFAULT": "infer.options.declared",
    "OPTIONS": "infer.options.declared",
    "PAINTINGS": "data.paintings",
    "SELECTIONS": "infer.options.selections",
    "CheckpointError": "models.checkpoint",
    "DeviceError": "models.faults",
    "EncoderError": "models.weights",
    "ImageError": "data.errors",
    "OptionError": "infer.options.declared",
    "RandomStyle": "random_style",
    "Series": "data.series",
    "check_options": "checks",
    "describe": "data.describe",
    "estimate": "estimates",
    "load_image": "data.read",
    "load_mask": "data.masks",
    "result_size": "estimates",
    "save_image": "data.write",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'reshuffle' has no attribute '{name}'")
    with kept_environment():
        return getattr(import_module(f"reshuffle.{_HOMES.get(name, 'stylizer')}"), name)


def __dir__() -> list[str]:
    return __all__
