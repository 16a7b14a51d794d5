"""What in a painting is a thing and no stroke, and would be known again in a result: faces, signatures and titles."""

import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import fit, flattened, glimpse
from reshuffle.infer.analysis import FigureFinder
from reshuffle.infer.maps.pixels import blur, luminance, ramp, rescale, to_tensor
from reshuffle.models.figures import FigureMaps

SEARCH_SIDE, MAP_SIDE = 384, 128  # px
HEAD_WEIGHT, CORNER_WEIGHT = 0.6, 0.4  # beside a face's eyes, nose and mouth
FAINT, PLAIN = 0.15, 0.45  # chances. A painted face is less sure than a photo's, and leaving one out costs little.
CORNER = 0.16, 0.3  # of the height and the width
MARK = 0.047  # the local contrast of something written


def find_motifs(painting: Image.Image, finder: FigureFinder, side: int = SEARCH_SIDE) -> Tensor:
    """Return a small map that is 1 on faces. Nothing here can read, so any mark in a corner is suspected.

    Faces are looked for at the area of a square of this `side`.
    """
    near, size = (
        to_tensor(flattened(glimpse(painting, 3 * side // 2)), finder.device),
        fit(painting.size, MAP_SIDE)[::-1],
    )
    found = FigureMaps(*ramp(finder.logits(near, side).sigmoid(), FAINT, PLAIN).split(1, 1))
    faces = rescale(F.max_pool2d(found.features.maximum(HEAD_WEIGHT * found.heads) * found.figures, 3, 1, 1), size)
    light = luminance(rescale(near, size))
    marks = blur((light - F.avg_pool2d(light, 3, 1, 1, count_include_pad=False)).abs_(), 3)
    down, across = (
        torch.linspace(-0.5, 0.5, count, device=near.device).abs() > 0.5 - part
        for count, part in zip(size, CORNER, strict=True)
    )
    return faces.maximum((marks / MARK).clamp_max_(1) * (down[:, None] & across) * CORNER_WEIGHT)
