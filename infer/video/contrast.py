"""Restoring fine contrast, which strokes lose as they are mixed and resampled. Maps are in cells of the flow."""

import torch
from torch import Tensor

from reshuffle.infer.maps.layout import extend, per_channel
from reshuffle.infer.maps.pixels import gaussian, local_mean, luminance
from reshuffle.infer.methods.reshuffle.additions import GRAIN_GAIN, MAX_SHARPENING
from reshuffle.models.kernels import pool, rescale, tanh_

OCTAVES = 0.6, 1.0, 2.0  # px: blurs that part the finest strokes
CONTRAST_CELL, GRAIN_CELL = 4, 8  # px; contrast is measured over a few of these
FAINT = 0.001
GAINS = 0.7, 1.5
YCRCB = (0.299, 0.587, 0.114, 0.5, -0.4187, -0.0813, -0.1687, -0.3313, 0.5)
RGB = (1, 1.402, 0, 1, -0.7141, -0.3441, 1, 0, 1.772)


def with_contrast_of(model: Tensor, strokes: Tensor, amount: Tensor) -> Tensor:
    """Give each fine octave of `strokes` the local contrast of `model`'s.

    This acts on its own results, frame after frame. Measured in a box, it would grow a pattern of that box's size; by
    the mean and not the RMS, spikes; and on brightness alone, stains of colour.
    """
    rest = torch.cat([_converted(each, YCRCB) for each in (strokes, model)])
    result = rest[:1]
    for sigma in OCTAVES:
        band = rest - (rest := gaussian(rest, sigma))
        own, wanted = (gaussian(pool(pool(band.square(), 2), CONTRAST_CELL // 2), 1.5).sqrt_() + FAINT).split(1)
        gain = ((wanted / own).clamp_(*GAINS) - 1) * rescale(amount, own.shape[2:])
        result = result.addcmul(band[:1], rescale(gain, strokes.shape[2:]))
    return _converted(result, RGB).clamp_(0, 1)


def grain_of(strokes: Tensor) -> Tensor:
    """The mean finest contrast around each place, as a small map."""
    return _around(_finest(strokes).abs_())


def with_grain(strokes: Tensor, grain: Tensor) -> Tensor:
    """Raise the finest contrast to `grain`, as for a photo: faint marks gain most, as sharp edges would only ring.

    The result is for showing alone. Warped on, and raised again and again, it would grow into a maze.
    """
    finest = _finest(strokes)
    present = _around(finest.abs()) + FAINT / 255
    lacking = (rescale(grain, present.shape[2:]) - present).clamp_min(0).minimum(MAX_SHARPENING * present)
    present, lacking = (rescale(each, strokes.shape[2:]) for each in (present, lacking))
    return strokes.add(tanh_(finest.div_(present)).mul_(lacking), alpha=GRAIN_GAIN).clamp_(0, 1)


def _finest(strokes: Tensor) -> Tensor:
    light = luminance(strokes)
    sums = extend(light, 1)
    sums = sums[..., 2:] + sums[..., 1:-1] + sums[..., :-2]
    return light.sub_(sums[:, :, 2:] + sums[:, :, 1:-1] + sums[:, :, :-2], alpha=1 / 9)


def _around(values: Tensor) -> Tensor:
    return local_mean(local_mean(pool(pool(values, 2), GRAIN_CELL // 2), 5), 3)


def _converted(image: Tensor, matrix: tuple[float, ...]) -> Tensor:
    return (per_channel(matrix, image.device).view(3, 3) @ image.reshape(3, -1)).view(image.shape)
