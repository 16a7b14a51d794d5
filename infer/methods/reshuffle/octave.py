"""Reshuffling again at a larger size: the two finer levels, from the enlarged result and the photo."""

from dataclasses import replace

from torch import Tensor

from reshuffle.infer.maps.pixels import smooth
from reshuffle.infer.methods.reshuffle import additions, algorithm
from reshuffle.infer.options.presets import OCTAVE
from reshuffle.infer.transfer import Transfer

BROAD_SPAN = 16  # px; what is broader stays as the smaller result has it


def repaint(transfer: Transfer, enlarged: Tensor) -> Tensor:
    transfer = replace(transfer, options=transfer.options.changed(OCTAVE))
    levels, encode, content = transfer.options.levels[1:], transfer.networks.encoder, transfer.recoloured()
    names = [level.name for level in levels]
    features = encode(content, names)
    start = encode(enlarged, names[:1])[names[0]]
    image = algorithm.descend(transfer, levels, features, start, dict.fromkeys(names, 0.0))
    image = additions.restore_unpainted(transfer, image, content, features["relu2_1"])
    return additions.sharpen(transfer, image + smooth(enlarged - image, BROAD_SPAN)).clamp(0, 1)
