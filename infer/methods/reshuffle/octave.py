"""Reshuffling again at a larger size: the two finer levels and the pixels, from the enlarged result and the photo."""

from dataclasses import replace

from torch import Tensor

from reshuffle.infer.maps.pixels import smooth
from reshuffle.infer.methods.reshuffle import additions, algorithm
from reshuffle.infer.methods.reshuffle.pixels import reshuffle_pixels
from reshuffle.infer.methods.reshuffle.tones import lay_flat, recolour
from reshuffle.infer.options.presets import OCTAVE
from reshuffle.infer.transfer import Transfer
from reshuffle.models.faults import tainted

BROAD_SPAN = 16  # px; what is broader stays as the smaller result has it


def repaint(transfer: Transfer, enlarged: Tensor) -> Tensor:
    transfer = replace(transfer, options=transfer.options.changed(OCTAVE))
    image = lay_flat(transfer, _from_features(transfer, enlarged))
    return reshuffle_pixels(transfer, additions.sharpen(transfer, image + smooth(enlarged - image, BROAD_SPAN)))


def _from_features(transfer: Transfer, enlarged: Tensor) -> Tensor:
    """Its maps are the largest of a large photo, and are freed before the level on pixels."""
    levels, encode, content = transfer.options.levels[1:], transfer.networks.encoder, recolour(transfer)
    names = [level.name for level in levels]
    features = encode(content, names)
    start = encode(enlarged, names[:1])[names[0]]
    image = algorithm.descend(transfer, levels, features, transfer.style().tones(content), start)
    return additions.restore_unpainted(transfer, tainted(image), content, features["relu2_1"])
