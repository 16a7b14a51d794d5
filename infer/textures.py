"""A texture: a method paints with no photo."""

from dataclasses import replace
from functools import partial

import torch
from PIL import Image

from reshuffle.data.sizes import Size
from reshuffle.infer.maps.layout import extend, to_map, to_rows
from reshuffle.infer.maps.pixels import to_picture
from reshuffle.infer.methods import reshuffle
from reshuffle.infer.options.derived import for_texture
from reshuffle.infer.options.sizes import TEXTURE_STYLE_LIMIT
from reshuffle.infer.passes import Painter
from reshuffle.infer.stages.photo import Layers
from reshuffle.infer.transfer import Progress, Transfer
from reshuffle.models.checkpoint import Networks
from reshuffle.models.moments import sample

TILE_CELL = 16  # px; a torus must hold whole patch strides at every level


def texture(painter: Painter, size: Size, tile: bool, progress: Progress) -> Image.Image:
    return painter.runtime.run(painter.options.networks, partial(_texture, painter, size, tile, progress))


def _texture(painter: Painter, size: Size, tile: bool, progress: Progress, networks: Networks) -> Image.Image:
    options = for_texture(painter.options)
    width, height = (max(1, round(side / TILE_CELL)) * TILE_CELL for side in size) if tile else size
    blank, side = Layers(Image.new("RGB", (width, height))), min(TEXTURE_STYLE_LIMIT, painter.source.long_side)
    transfer = replace(painter.transfer(networks, blank, side, progress), options=options, wrap=tile)
    if not options.algorithm.by_level:
        return to_picture(options.algorithm.module.paint(_from_noise(transfer)))
    image, margin = reshuffle.synthesize(transfer), 2 * TILE_CELL
    box = margin, margin, margin + width, margin + height
    return to_picture(extend(image, margin, wrap=tile)).resize(size, Image.Resampling.LANCZOS, box)


def _from_noise(transfer: Transfer) -> Transfer:
    """The other methods start from a content, so give them the style's pixels in disorder."""
    pixels, (height, width) = transfer.style().pixels, transfer.size
    palette = to_rows(pixels.values)[sample(pixels.budget)]
    draws = torch.randint(len(palette), (width * height,), generator=transfer.random, device=palette.device)
    return replace(transfer, content=to_map(palette[draws], transfer.size))
