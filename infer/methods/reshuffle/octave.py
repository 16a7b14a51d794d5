"""Reshuffling again at a larger size: the finest level and the pixels, from the enlarged result and the photo's detail.

Colours and grounds are the first pass's business, and are not worked out again.
"""

from dataclasses import replace

from torch import Tensor

from reshuffle.infer.maps.pixels import blur, brightness, rescale, spread_out
from reshuffle.infer.methods.reshuffle import additions, algorithm
from reshuffle.infer.methods.reshuffle.pixels import reshuffle_pixels
from reshuffle.infer.options.derived import for_octave
from reshuffle.infer.transfer import Transfer
from reshuffle.models.faults import tainted

BROAD_SPAN = 16  # px; what is broader stays as the smaller result has it
DETAIL_SPAN = 8  # px; the photo's light and dark that is finer is added to that result
DETAIL, HELD_DETAIL = 0.6, 0.4  # how much of it; and how much more where the photo is held
GIVING_WAY = 0.5  # how much of the result's own is taken away for it
CONTRAST_GAINS = 0.5, 1.6  # the least and the most by which it follows the painting's contrast


def repaint(transfer: Transfer, smaller: Tensor) -> Tensor:
    transfer = replace(transfer, options=for_octave(transfer.options))
    content = _with_detail(transfer, smaller)
    image = _from_features(transfer, content)
    image = additions.sharpen(transfer, image.add_(blur(content - image, BROAD_SPAN)))
    return reshuffle_pixels(transfer, image)


def _with_detail(transfer: Transfer, smaller: Tensor) -> Tensor:
    """Enlarge the result, and add what it was too small for. Where the photo is plain, the ground's strokes suffice."""
    photo, boldness = transfer.content, transfer.options.strength**2
    content, light = rescale(smaller, transfer.size), brightness(photo)
    contrast = (transfer.first_medium().spread / (light[..., ::4, ::4].std(correction=0) + 1e-3)).clamp(*CONTRAST_GAINS)
    share = DETAIL * (1 - transfer.plain * transfer.options.ground_match)
    if transfer.held is not None:
        share = share + HELD_DETAIL * transfer.held
    lacking = light.mul_(contrast).sub_(brightness(content), alpha=GIVING_WAY)
    content.addcmul_(lacking.sub_(blur(lacking, DETAIL_SPAN)), spread_out(share, 2, transfer.size), value=boldness)
    if boldness < 1:  # so that the photo itself is approached
        lost = photo - rescale(rescale(photo, smaller.shape[2:]), transfer.size)
        content.add_(lost, alpha=1 - boldness)
    return content


def _from_features(transfer: Transfer, content: Tensor) -> Tensor:
    """Its maps are the largest of a large photo, and are freed before the level on pixels."""
    level = transfer.options.levels[-1]
    features = transfer.networks.encoder(content, [level.name])[level.name]
    image = algorithm.descend(transfer, [level], {}, transfer.style().tones(content, [level.name]), features)
    return additions.restore_unpainted(transfer, tainted(image), content, features)
