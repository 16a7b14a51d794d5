"""Reshuffling again at a larger size: the two finer levels and the pixels, from the enlarged result and the photo."""

from dataclasses import replace

from torch import Tensor

from reshuffle.infer.maps.pixels import smooth, spread_out
from reshuffle.infer.methods.reshuffle import additions, algorithm
from reshuffle.infer.methods.reshuffle.flesh import Flesh
from reshuffle.infer.methods.reshuffle.pixels import reshuffle_pixels
from reshuffle.infer.methods.reshuffle.tones import lay_flat
from reshuffle.infer.methods.reshuffle.underpainting import underpaint
from reshuffle.infer.options.derived import for_octave
from reshuffle.infer.transfer import Transfer
from reshuffle.models.faults import tainted

BROAD_SPAN = 16  # px; what is broader stays as the smaller result has it


def repaint(transfer: Transfer, enlarged: Tensor) -> Tensor:
    transfer = replace(transfer, options=for_octave(transfer.options))
    decoded, flesh = _from_features(transfer, enlarged)
    image = lay_flat(transfer, decoded)
    image = additions.sharpen(transfer, image + smooth(enlarged - image, BROAD_SPAN))
    return reshuffle_pixels(transfer, image, flesh)


def _from_features(transfer: Transfer, enlarged: Tensor) -> tuple[Tensor, Flesh | None]:
    """Its maps are the largest of a large photo, and are freed before the level on pixels."""
    levels, encode = transfer.options.levels[1:], transfer.networks.encoder
    content, flesh = underpaint(transfer)
    # Where the photo is plain, the strokes that were laid there are all that there is to match.
    content = content.lerp(enlarged, spread_out(transfer.plain * transfer.options.ground_match, 2, transfer.size))
    names = [level.name for level in levels]
    features = encode(content, names)
    start = encode(enlarged, names[:1])[names[0]]
    image = algorithm.descend(transfer, levels, features, transfer.style().tones(content), start)
    return additions.restore_unpainted(transfer, tainted(image), content, features["relu2_1"]), flesh
