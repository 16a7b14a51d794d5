"""Around the reshuffle: what the figures change in a pass; and after the last, laying them on it at full size."""

from dataclasses import replace

import torch
from PIL import Image
from torch import Tensor

from reshuffle.infer.analysis import prominence
from reshuffle.infer.figures.brushwork import Brushwork
from reshuffle.infer.figures.colours import mixed_colours
from reshuffle.infer.figures.linework import Linework
from reshuffle.infer.figures.sitter import Sitter
from reshuffle.infer.maps.pixels import blur, blur_within, mean_within, pool, ramp, rescale, spread_out, to_picture
from reshuffle.infer.options.sizes import Sizes
from reshuffle.infer.strokes.enlarging import Enlargement
from reshuffle.infer.transfer import Progress, Transfer
from reshuffle.models.figures import FigureMaps

HEAD_HOLD, FEATURE_HOLD = 0.3, 0.8
HALO = 14  # cells along the picture; a backdrop grows by about one towards a figure
CLUTTER, ROOM_LIGHT = 5, 0.8  # cells along the picture in which a studio keeps the room's light; and how much of it
QUIET = 0.4  # how much of its contrast a studio's ground loses
BAND_PIXELS = 1_100_000


def with_figures(transfer: Transfer, sitter: Sitter) -> Transfer:
    """Return the pass with faces held, and with no backdrop on a figure. In a studio, all else is backdrop."""
    options, half = transfer.options, tuple(-(-side // 2) for side in transfer.size)
    maps = FigureMaps(*rescale(torch.cat(sitter.maps, 1), half).split(1, 1))
    faces = ((HEAD_HOLD * maps.heads).maximum(FEATURE_HOLD * maps.features) * options.face_hold).clamp_max(1)
    held = faces if transfer.held is None else faces.maximum(transfer.held)
    behind, content = 1 - maps.figures, transfer.content
    if (backdrop := transfer.backdrop) is not None:  # it stops at stray hairs, and would leave a halo
        cell = -(-max(half) // HALO)
        gap = ramp(blur_within(backdrop, behind, cell), 0.1, 0.3) * ramp(blur(maps.figures, cell), 0, 0.03)
        backdrop = backdrop.maximum(gap) * behind
    if options.studio:
        cleared, photo = behind * (options.studio * prominence(maps)), pool(content, 2)
        room = mean_within(photo, behind).lerp(blur_within(photo, behind + 1e-3, -(-max(half) // CLUTTER)), ROOM_LIGHT)
        content = content.lerp(*(spread_out(each, 2, transfer.size) for each in (room, cleared * options.strength)))
        backdrop = cleared if backdrop is None else backdrop.maximum(cleared)
    return replace(transfer, content=content, held=held, backdrop=backdrop, figures=maps)


def finished(transfer: Transfer, image: Tensor, sitter: Sitter | None, sizes: Sizes, progress: Progress) -> Image.Image:
    """Return the last pass's `image` at the largest of the `sizes`, with the figures on it.

    Only bands of rows are ever tensors, so time and memory grow with the pixels and no faster.
    """
    width, height = sizes.passes[-1]
    size = height, width + 2 * int(sizes.overlap * width)
    style, noise = transfer.crisp_style(), torch.Generator().manual_seed(transfer.options.seed)
    medium = transfer.first_medium()
    if sitter and transfer.options.studio and transfer.backdrop is not None and not medium.is_graphic:
        image = _quietened(image, transfer.backdrop, transfer.options.studio * prominence(sitter.maps))
    marks: Linework | Brushwork | None = None
    if sitter and transfer.options.lays_figures:
        reshuffled = rescale(image, sitter.held.shape[2:])
        colours = mixed_colours(sitter, medium, reshuffled)
        if medium.is_graphic:
            marks = Linework.of(sitter, colours, medium, noise)
        else:
            marks = Brushwork.of(sitter, colours, reshuffled, style.brush, noise)
            image = marks.primed(image)
    if size == transfer.size:
        return to_picture(marks.over(image, size, range(height)) if marks else image)
    brush = None if medium.is_graphic else style.brush
    larger = Enlargement.of(image, size[0] / transfer.size[0], transfer.options.strength, brush, noise)
    result, most_rows = Image.new("RGB", size[::-1]), max(2, BAND_PIXELS // size[1] // 2 * 2)
    for top in range(0, height, most_rows):
        rows = range(top, min(height, top + most_rows))
        band, grain = larger.draw(size, rows)
        if marks is None:
            band += grain
        elif medium.is_graphic:  # the paper shows through the figures too
            band = marks.over(band, size, rows).add_(grain)
        else:
            band = marks.over(band.add_(grain), size, rows)
        result.paste(to_picture(band), (0, top))
        progress(rows.stop / height)
    return result


def _quietened(image: Tensor, backdrop: Tensor, amount: Tensor) -> Tensor:
    broad = blur_within(pool(image, 2), backdrop + 1e-3, -(-max(backdrop.shape[2:]) // HALO))
    return image.lerp(*(spread_out(each, 2, image.shape[2:]) for each in (broad, backdrop * (QUIET * amount))))
