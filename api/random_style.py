"""`RandomStyle`, the transform for training sets."""

import os
import random
from collections.abc import Iterable
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from PIL import Image
from torch import Tensor
from torch.utils._pytree import tree_flatten, tree_unflatten  # as torchvision takes a sample apart
from torch.utils.data import get_worker_info
from torchvision import tv_tensors
from torchvision.transforms import v2

from reshuffle.checks import check_drawn, resolve
from reshuffle.data.draws import drawn
from reshuffle.data.errors import ImageError, notice
from reshuffle.data.paintings import paintings_in
from reshuffle.data.read import ImageLike
from reshuffle.infer.maps.images import to_bytes, to_floats
from reshuffle.infer.maps.pixels import luminance
from reshuffle.infer.options.declared import PICTURE_OPTIONS, OptionError
from reshuffle.pool import Pool
from reshuffle.samples import as_tensor, channels_last, check_tensor, pictures_among
from reshuffle.stylizer import MACHINE, Style, Stylizer, read_style


class Draw(NamedTuple):
    """What was drawn for one picture."""

    number: int  # of the style, in the list or among the folder's sorted files
    style: Any  # as it was given
    options: dict[str, Any]  # with the seed, and the value drawn from each range


class RandomStyle(v2.Transform):
    """Repaint each picture, with the chance `p`, in a style drawn from `styles`: a folder, or a list.

    A style is read when it is drawn, and the latest `kept` stay prepared. `options` are those of `Stylizer` and its
    call, on the CPU unless they name a `device`. A number may be a range (low, high), drawn for each picture.
    Pictures are PIL images, tensors (..., C, H, W) or arrays (..., H, W, C), of uint8 or of floats in [0, 1]. They keep
    their kind and size. Draws come from `generator`, or else from torch's global one. After a call, `drawn` has
    a `Draw` for each picture, or None where one was left as it was.
    """

    def __init__(
        self,
        styles: "str | os.PathLike[str] | Iterable[ImageLike | Style]",
        p: float = 0.5,
        *,
        kept: int = 8,
        generator: torch.Generator | None = None,
        **options: Any,
    ) -> None:
        super().__init__()
        if not isinstance(p, Real) or not 0 <= p <= 1:
            raise OptionError(f"p is {p!r}; give a number from 0 to 1")
        if not isinstance(kept, Integral) or kept < 1:
            raise OptionError(f"kept is {kept!r}; give a whole number of 1 or more")
        if "size" in options:
            raise OptionError("RandomStyle keeps each picture's size; leave out size=, and use v2.Resize before it")
        if generator is not None and not isinstance(generator, torch.Generator):
            raise OptionError(f"generator is {generator!r}; give a torch.Generator")
        self.p: float = p
        self.generator: torch.Generator | None = generator
        self.drawn: list[Draw | None] = []
        self._told: bool = False  # that a sample had no picture
        self._pool: Pool[Style] = Pool(_listed(styles), read_style, kept)
        self._machine: dict[str, Any] = {"device": "cpu"} | {
            name: options.pop(name) for name in MACHINE if name in options
        }
        self._ranges: dict[str, Any] = {
            name: options.pop(name) for name, value in list(options.items()) if _is_range(name, value)
        }
        self._options: dict[str, Any] = {**options, "size": 0}
        for end in 0, 1:
            check_drawn(resolve(options | {name: ends[end] for name, ends in self._ranges.items()}))
        for name, (low, high) in self._ranges.items():
            if low > high:
                raise OptionError(f"{name} is {(low, high)}; give the low end of a range first")

    def forward(self, *inputs: Any) -> Any:
        """Torchvision's own would take a sample's first plain tensor for its only picture, and no array for one."""
        parts, structure = tree_flatten(inputs if len(inputs) > 1 else inputs[0])
        self.drawn = []
        pictures, params = pictures_among(parts), self.make_params(parts)
        if not pictures and not self._told:
            notice(
                "no-picture", "RandomStyle found no picture in a sample; give PIL images, arrays or (C, H, W) tensors"
            )
            self._told = True
        painted = [self.transform(part, params) if place in pictures else part for place, part in enumerate(parts)]
        return tree_unflatten(painted, structure)

    def make_params(self, flat_inputs: list[Any]) -> dict[str, Any]:
        """One number from torch decides all, so the pictures of one sample are painted alike."""
        device = self.generator.device if self.generator else "cpu"
        seed, worker = int(torch.randint(2**62, (), generator=self.generator, device=device)), get_worker_info()
        own = worker.seed % 2**62 if self.generator and worker else 0  # each worker has a copy of the generator
        return {"seed": seed ^ own}

    def transform(self, inpt: Any, params: dict[str, Any]) -> Any:
        if isinstance(inpt, Image.Image):
            draw = self._draw(params["seed"], 0)
            return self._paint_picture(inpt, *draw) if draw else inpt
        if isinstance(inpt, np.ndarray):
            painted = self.transform(as_tensor(inpt), params).numpy()
            return np.ascontiguousarray(np.moveaxis(painted, -3, -1)) if channels_last(inpt) else painted
        check_tensor(inpt)
        frames = inpt.shape[-4] if isinstance(inpt, tv_tensors.Video) else 1  # a clip's share one draw
        pictures = inpt.detach().as_subclass(Tensor).reshape(-1, *inpt.shape[-3:]).clone()
        for number, picture in enumerate(pictures):
            if draw := self._draw(params["seed"], number // frames):
                picture.copy_(self._paint_tensor(picture[None], *draw)[0])
        painted = pictures.view(inpt.shape)
        return painted if type(inpt) is Tensor else tv_tensors.wrap(painted, like=inpt)

    @cached_property
    def _stylizer(self) -> Stylizer:
        return Stylizer(**self._machine)

    def _draw(self, seed: int, number: int) -> tuple[Style, dict[str, Any]] | None:
        draw = random.Random(seed + number)
        if draw.random() >= self.p:
            self.drawn.append(None)
            return None
        seed = draw.getrandbits(62)
        place, style = self._pool.first_good(drawn(len(self._pool.sources), seed, ""))
        options = {"seed": seed, **self._options, **{x: _within(x, ends, draw) for x, ends in self._ranges.items()}}
        self.drawn.append(Draw(place, self._pool.sources[place], options))
        return style, options

    def _paint_picture(self, picture: Image.Image, style: Style, options: dict[str, Any]) -> Image.Image:
        if picture.mode.startswith(("I", "F")):
            raise ImageError(f"RandomStyle cannot keep the mode {picture.mode}; convert the picture to RGB first")
        bare = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
        bare.info = {}  # an orientation would turn it away from its boxes and masks
        return self._stylizer(bare, style, **options).convert(picture.mode, palette=Image.Palette.ADAPTIVE)

    def _paint_tensor(self, picture: Tensor, style: Style, options: dict[str, Any]) -> Tensor:
        if picture.shape[1] > 1:
            return self._stylizer.paint(picture, style, **options)
        grey = luminance(to_floats(self._stylizer.paint(picture.expand(1, 3, -1, -1), style, **options))).clamp(0, 1)
        return grey if picture.is_floating_point() else to_bytes(grey)


def _listed(styles: Any) -> list[Any]:
    if isinstance(styles, str | os.PathLike) and Path(styles).is_dir():
        folder = Path(styles).absolute()
        return [f"{folder}/{name}" for name in paintings_in(folder)]
    if isinstance(styles, str | os.PathLike | bytes) or not isinstance(styles, Iterable):
        raise ImageError(f"{styles!s:.200} is no folder; give a folder of styles, or a list of them")
    if listed := list(styles):
        return listed
    raise OptionError("the list of styles is empty; give at least one")


def _is_range(name: str, value: Any) -> bool:
    return (
        name in PICTURE_OPTIONS
        and PICTURE_OPTIONS[name].kind in (int, float)
        and isinstance(value, tuple | list)
        and len(value) == 2
    )


def _within(name: str, ends: tuple[Any, Any], draw: random.Random) -> float:
    low, high = ends
    if PICTURE_OPTIONS[name].kind is float:
        return draw.uniform(low, high)
    return draw.randrange(low, high + 1, 2 if name == "patch_size" else 1)
