"""From one photo, or a batch of tensors, to its result by any method."""

from collections.abc import Sequence
from pathlib import Path

import torch
from PIL import Image
from torch import Tensor

from reshuffle.data import metadata
from reshuffle.data.cube import save_cube
from reshuffle.data.errors import notice
from reshuffle.data.masks import Masks
from reshuffle.data.sizes import Size, resize
from reshuffle.data.write import SRGB_PROFILE
from reshuffle.infer.grading import Grade
from reshuffle.infer.maps.images import resized, to_bytes, to_floats, to_picture, to_tensor
from reshuffle.infer.options.sizes import Sizes, output_size
from reshuffle.infer.painter import Painter
from reshuffle.infer.progress import Progress
from reshuffle.infer.vision.selector import Selector
from reshuffle.masks import masks_for, masks_of_size
from reshuffle.models.checkpoint import Networks
from reshuffle.models.faults import finite
from reshuffle.prints import best_position, crop_box, cropped


def sizes_for(painter: Painter, original: Size, is_panorama: bool) -> Sizes:
    sizes = painter.sizes(original, is_panorama)
    if painter.options.size is None and sizes.result != original:
        notice("shrunk", "shrinking %dx%d to %dx%d; --size 0 keeps the full size", *original, *sizes.result)
    return sizes


def paint_photo(
    painter: Painter, selector: Selector, photo: Image.Image, name: str, progress: Progress | None = None
) -> Image.Image:
    """`name` is what to call the photo. The result has its metadata."""
    options, masks, info = painter.options, masks_for(painter, selector, photo, name), photo.info
    if options.fit == "cover":
        shape, position = output_size(options, photo.size), options.crop_position
        if position is None:
            position = best_position(selector.importance(photo), photo.size, shape)
        photo, masks = cropped(photo, masks, crop_box(photo.size, shape, position))
        info = metadata.without_panorama(info)
    sizes = sizes_for(painter, photo.size, metadata.is_full_circle(info))
    result = _painted(painter, photo, masks, sizes, progress)
    info = metadata.resized(info, photo.size, sizes.result) | ({"dpi": (options.dpi,) * 2} if options.dpi else {})
    if sizes.window:
        result, info = result.crop(sizes.window), metadata.without_panorama(info)
    result.info = {**info, "icc_profile": SRGB_PROFILE}
    return result


def _painted(
    painter: Painter, photo: Image.Image, masks: Masks, sizes: Sizes, progress: Progress | None
) -> Image.Image:
    options = painter.options
    if options.algorithm.strokes and not options.strength:
        return resize(photo, sizes.result).copy()
    masks = painter.with_regions(photo, masks)
    if options.algorithm.strokes:
        return painter.picture(photo, masks, sizes, progress)
    grade = Grade.fit(painter, [(photo, masks)], progress)
    result = grade.applied(resize(photo, sizes.result), masks)
    if options.lut is not None:
        save_cube(grade.tables[-1], Path(options.lut))
    return result


def paint_batch(painters: Sequence[Painter], selector: Selector, photos: Tensor) -> Tensor:
    """Nothing waits for the device until all are painted, so several pictures are on it at once."""
    size, graphs = (photos.shape[3], photos.shape[2]), painters[0].runtime.graphs

    def one(networks: Networks, painter: Painter, photo: Tensor) -> Tensor:
        options, sizes = painter.options, painter.sizes(size)
        if options.selects or options.semantic or not options.algorithm.strokes:  # those look at a PIL picture
            return to_tensor(paint_photo(painter, selector, to_picture(photo), "the photo"), photo.device)
        if not options.strength:
            return to_floats(resized(photo, sizes.result[::-1]))
        # Matching is chaotic, so floats are rounded: they then get the strokes that the same picture in bytes gets.
        return painter.paint(networks, to_bytes(photo), sizes, masks_of_size(painter, size)).float()

    def work(networks: Networks) -> Tensor:
        there = photos.detach().to(networks.encoder.device).contiguous()
        pairs = list(
            zip(painters, (there.float().clamp(0, 1) if there.is_floating_point() else there).split(1), strict=True)
        )
        if graphs is None or there.device != graphs.device or not all(each.is_replayed for each in painters):
            return finite(torch.cat([one(networks, *pair) for pair in pairs]))
        for painter in painters:
            painter.style(networks, painter.sizes(size), True)  # before any other stream may need it
        return finite(torch.cat(graphs.side_by_side(lambda pair: one(networks, *pair), pairs)))

    result = painters[0].run(work)
    return (result.to(photos.dtype) if photos.is_floating_point() else to_bytes(result)).to(photos.device)
