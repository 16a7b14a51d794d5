"""`color_hold`: the result's strokes, in the photo's hues and tones."""

import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import fit, resize
from reshuffle.infer.maps.pixels import to_tensor
from reshuffle.models.device import CPU

FIT_SIDE, WINDOW = 256, 13  # px: tones are compared at this size, in windows this wide
EDGE_VARIANCE = 0.12**2  # the photo's differences count as tones above this, and as texture, to be repainted, below
HEADROOM = 0.08  # how far a stroke may darken white or lighten black
BAND_PIXELS = 2**20


def with_colours_of(photo: Image.Image, result: Image.Image) -> Image.Image:
    """Split each picture's brightness into tones and the rest, with a guided filter (He et al. 2010) that follows the
    photo's edges and sees only what is visible. Then join the photo's tones and chroma with the result's rest."""
    small = resize(photo, fit(photo.size, FIT_SIDE))
    seen = to_tensor(small.convert("RGBA").getchannel("A"), CPU) + 1e-6
    guide, painted = (to_tensor(resize(x, small.size).convert("L"), CPU) for x in (small, result))
    lines = [Image.fromarray(x[0, 0].numpy()) for each in (guide, painted) for x in _fit_lines(guide, each, seen)]

    brightness, *chroma = photo.convert("RGB").convert("YCbCr").split()
    strokes, (width, height) = result.convert("L"), photo.size
    rows = max(1, BAND_PIXELS // width)
    for top in range(0, height, rows):
        bottom = min(top + rows, height)
        box = 0, top * small.height / height, small.width, bottom * small.height / height
        bands = (x.resize((width, bottom - top), Image.Resampling.BILINEAR, box) for x in lines)
        own_slope, own_offset, slope, offset = (255 * to_tensor(x, CPU) for x in bands)
        guide, painted = (to_tensor(x.crop((0, top, width, bottom)), CPU) for x in (brightness, strokes))
        tones = (own_slope * guide + own_offset).clamp(0, 1)
        room = torch.minimum(tones, 1 - tones) + HEADROOM
        joined = tones + room * ((painted - slope * guide - offset) / room).tanh()
        strokes.paste(Image.fromarray((255 * joined[0, 0]).clamp(0, 255).round().byte().numpy()), (0, top))
    return Image.merge("YCbCr", [strokes, *chroma]).convert("RGB")


def _fit_lines(guide: Tensor, values: Tensor, seen: Tensor) -> tuple[Tensor, Tensor]:
    """Return the slope and the offset that best give `values` from `guide` around each position."""

    def mean(x: Tensor) -> Tensor:
        total, weight = (F.avg_pool2d(each, WINDOW, 1, WINDOW // 2) for each in (x * seen, seen))
        return total / weight

    centre, level = mean(guide), mean(values)
    variance = (mean(guide * guide) - centre**2).clamp_min(0)
    # Squared, so that a strong edge is followed wholly, and leaves no halo.
    slope = (mean(guide * values) - centre * level) * variance / (variance**2 + EDGE_VARIANCE**2)
    return mean(slope), mean(level - slope * centre)
