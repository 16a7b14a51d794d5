"""What follows every method: a panorama's seams, the photo's own colours, the mask and the transparency."""

from collections.abc import Callable

import torch
from torch import Tensor

from reshuffle.data.sizes import fit
from reshuffle.infer.maps.images import by_bands, resized, to_floats
from reshuffle.infer.maps.layout import extend
from reshuffle.infer.maps.pixels import luminance, rescaled_rows
from reshuffle.infer.maps.seams import merged
from reshuffle.infer.options.sizes import Sizes
from reshuffle.models.kernels import box_means, rescale, tanh_

FIT_SIDE, WINDOW = 256, 13  # px: tones are compared at this size, in windows this wide
EDGE_VARIANCE = 0.12**2  # the photo's differences count as tones above this, and as texture, to be repainted, below
HEADROOM = 0.08  # how far a stroke may darken white or lighten black


def composite(photo: Tensor, strokes: Tensor, mask: Tensor | None, color_hold: float, sizes: Sizes) -> Tensor:
    """Return the result, from `strokes` of its size with their margins. It has as many channels as the photo."""
    size, strokes = sizes.result[::-1], merged(strokes, *sizes.margins(sizes.result))
    if mask is None and not color_hold and photo.shape[1] == 3:
        return strokes
    photo, mask = resized(photo, size), None if mask is None else to_floats(mask)
    keep_colours = _keeping_colours(photo, strokes, any(sizes.overlap)) if color_hold else None

    def draw(rows: range) -> Tensor:
        own, result = (to_floats(each[:, :, rows.start : rows.stop]) for each in (photo, strokes))
        if keep_colours:
            result = result.lerp(keep_colours(own[:, :3], result, rows), color_hold)
        if mask is not None:
            result = own[:, :3].lerp(result.clamp(0, 1), rescaled_rows(mask, size, rows))
        return torch.cat([result, own[:, 3:]], 1) if own.shape[1] == 4 else result

    return by_bands(size, draw)


def _keeping_colours(photo: Tensor, strokes: Tensor, wrap: bool) -> Callable[[Tensor, Tensor, range], Tensor]:
    """Split each picture's luminance into tones and the rest, with a guided filter (He et al. 2010) that follows the
    photo's edges and sees only what is visible. Return what joins the photo's tones and chroma to the result's rest."""
    size = photo.shape[2], photo.shape[3]
    small = to_floats(resized(photo, fit(size, FIT_SIDE)))
    seen = small[:, 3:] + 1e-6 if small.shape[1] == 4 else torch.ones_like(small[:, :1])
    lights = torch.cat([luminance(small[:, :3]), luminance(rescale(strokes.float(), small.shape[2:]))], 1)

    def mean(maps: Tensor) -> Tensor:
        sums = box_means(extend(torch.cat([maps * seen, seen], 1), WINDOW // 2, wrap), WINDOW)
        return sums[:, :-1] / sums[:, -1:]

    levels = mean(lights)
    covariances = mean(lights * lights[:, :1]) - levels * levels[:, :1]
    variance = covariances[:, :1].clamp_min(0)
    slopes = covariances * variance / (variance**2 + EDGE_VARIANCE**2)  # squared, so a strong edge leaves no halo
    lines = mean(torch.cat([slopes, levels - slopes * levels[:, :1]], 1))

    def keep_colours(own: Tensor, result: Tensor, rows: range) -> Tensor:
        (slope, offset), light = rescaled_rows(lines, size, rows).split(2, 1), luminance(own)
        own_tones, painted_tones = offset.addcmul(slope, light).split(1, 1)
        tones = own_tones.clamp(0, 1)
        room = 0.5 + HEADROOM - (tones - 0.5).abs_()
        return (own + (tones - light).addcmul_(room, tanh_((luminance(result) - painted_tones) / room))).clamp_(0, 1)

    return keep_colours
