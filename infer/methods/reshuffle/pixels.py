"""The last level, on pixels: the decoded picture is rebuilt from the painting itself, so that it is in its medium."""

from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.pixels import blur, brightness
from reshuffle.infer.matching.matcher import Effort, Matcher, Places
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.methods.reshuffle.additions import sharpen, steer
from reshuffle.infer.options.presets import PIXELS
from reshuffle.infer.style.index import Shape, StyleIndex
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.transfer import Transfer


def index_pixels(style: ScaledStyle) -> StyleIndex:
    return style.pixel_index(Shape(PIXELS["patch_size"], 3, PIXELS["dimensions"], spacing=PIXELS["spacing"]))


def reshuffle_pixels(transfer: Transfer, decoded: Tensor) -> Tensor:
    """EM as at the other levels, but by distance. No colour is left that the painting lacks."""
    if transfer.draft or not transfer.options.pixel_rounds:
        return decoded.clamp(0, 1)
    style = transfer.crisp_style()
    index = index_pixels(style)
    grid = Grid(transfer.size, index.patch, PIXELS["stride"], transfer.wrap, PIXELS["taper"])
    places = Places(transfer.regions)
    penalty, coherence, effort = PIXELS["penalty"], PIXELS["coherence"], Effort(*(PIXELS[x] for x in Effort._fields))
    matcher = Matcher(index, grid, transfer.random, penalty, places=places, coherence=coherence, effort=effort)
    sought = decoded.clamp(0, 1)
    voted = steer(transfer, sought, None if transfer.carried is None else transfer.carried[:, :3])
    for _ in range(transfer.options.pixel_rounds):
        voted = vote(matcher.match(voted), index.reduced).contiguous().lerp_(sought, PIXELS["content_weight"])
    painted = sharpen(transfer, voted + _outlines(transfer, sought - voted)).clamp_(0, 1)
    return decoded.lerp(painted + style.medium.colours.move(painted), transfer.options.strength**2).clamp_(0, 1)


def _outlines(transfer: Transfer, lost: Tensor) -> Tensor:
    """The fine light and dark that the vote has `lost` at the photo's edges, which no patch fits exactly."""
    light, lost = brightness(transfer.content), brightness(lost)
    edges = blur((light - blur(light, 4)).abs_(), 4) / (
        PIXELS["edge"] * light[..., ::4, ::4].std(correction=0).clamp_min(0.02)
    )
    return (lost - blur(lost, PIXELS["outline"])) * edges.clamp(0, 1)
