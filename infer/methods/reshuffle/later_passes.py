"""A later pass reshuffles the finest level again at a larger size. Colours and backgrounds stay the first pass's."""

from torch import Tensor

from reshuffle.infer.content import Content, Controls
from reshuffle.infer.maps.pixels import blur, brightness, unpool
from reshuffle.infer.options.declared import Options
from reshuffle.models.kernels import rescale

ALPHA_POWER = 1.15  # it lowers alpha, since enlarging has blurred the strokes
BROAD_SPAN = 16  # px; what is broader stays as the smaller result has it
DETAIL_SPAN = 8  # px; the photo's light and dark that is finer is added to that result
DETAIL, HELD_DETAIL = 0.6, 0.4  # how much of it; and how much more where the photo is held
GIVING_WAY = 0.5  # how much of the result's own is taken away for it
CONTRAST_GAINS = 0.5, 1.6  # the least and the most by which it follows the painting's contrast


def bolder(controls: Controls) -> Controls:
    return controls._replace(content_weight=controls.content_weight**ALPHA_POWER)


def with_detail(smaller: Tensor, content: Content, spread: Tensor, options: Options, controls: Controls) -> Tensor:
    """Enlarge the result, and add what it was too small for. Where the photo is plain, the strokes suffice."""
    photo, boldness = content.image, controls.strength**2
    image, light = rescale(smaller, content.size), brightness(photo)
    contrast = (spread / (light[..., ::4, ::4].std(correction=0) + 1e-3)).clamp(*CONTRAST_GAINS)
    share = DETAIL * (1 - content.plain * options.ground_match)
    if content.guides.hold is not None:
        share = share + HELD_DETAIL * content.guides.hold
    lacking = light.mul_(contrast).sub_(brightness(image), alpha=GIVING_WAY)
    image = image.addcmul(lacking.sub_(blur(lacking, DETAIL_SPAN)), unpool(share * boldness, 2, content.size))
    if options.strength < 1:  # so that the photo itself is approached
        image.addcmul_(photo - rescale(rescale(photo, smaller.shape[2:]), content.size), 1 - boldness)
    return image


def with_broad_colours(image: Tensor, enlarged: Tensor) -> Tensor:
    return image.add_(blur(enlarged - image, BROAD_SPAN))
