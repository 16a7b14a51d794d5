"""What in a painting is a thing and no stroke, and would be known again in a result: faces, signatures and titles."""

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.data.sizes import fit
from reshuffle.infer.analysis import figure_logits
from reshuffle.infer.maps.images import resized, split_alpha
from reshuffle.infer.maps.pixels import blur, local_mean, luminance, mean_within, ramp
from reshuffle.models.figures import FigureMaps, FigureNetwork
from reshuffle.models.kernels import rescale

SEARCH_SIDE, MAP_SIDE = 320, 128  # px; at 384, the network takes some swirls for a face
HEAD_WEIGHT, CORNER_WEIGHT = 0.6, 0.4  # beside a face's eyes, nose and mouth
FAINT, PLAIN = 0.15, 0.45  # probabilities; a painted face is less sure than a photo's, and costs little to leave out
LARGE, SURE = (0.08, 0.14), (0.6, 0.7)  # but heads that cover so much must be so likely, or they are swirls and stars
CORNER = 0.16, 0.3  # of the height and the width
MARK = 0.047  # the local contrast of something written


def find_motifs(painting: Tensor, network: FigureNetwork, side: int = SEARCH_SIDE) -> Tensor:
    """Return a small map that is 1 on faces. Nothing here can read, so any mark in a corner is suspected.

    Faces are looked for at the area of a square of this `side`.
    """
    whole = painting.shape[2], painting.shape[3]
    (near, _), size = split_alpha(resized(painting, min(whole, fit(whole, 3 * side // 2)))), fit(whole, MAP_SIDE)
    likely = FigureMaps(*figure_logits(network, near, side).sigmoid().split(1, 1))
    found = FigureMaps(*(ramp(each, FAINT, PLAIN) for each in likely))
    doubt = ramp(found.heads.mean(), *LARGE) * (1 - ramp(mean_within(likely.heads, found.heads), *SURE))
    faces = rescale(F.max_pool2d(found.features.maximum(HEAD_WEIGHT * found.heads) * found.figures, 3, 1, 1), size)
    light = luminance(rescale(near, size))
    marks = blur((light - local_mean(light)).abs_(), 3)
    down, across = (
        torch.linspace(-0.5, 0.5, count, device=near.device).abs() > 0.5 - part
        for count, part in zip(size, CORNER, strict=True)
    )
    return (faces * (1 - doubt)).maximum((marks / MARK).clamp_max_(1) * (down[:, None] & across) * CORNER_WEIGHT)
