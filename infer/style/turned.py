"""A painting whose strokes all lie one way would lay them across hair and limbs. It gets a strip that is turned."""

import numpy as np
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import thumbnail
from reshuffle.infer.style.map import Copy

SIDE = 256  # px at which strokes are measured
ROW_GAP = 3  # px between the rows that are measured; the others would tell little more
LEANING = 0.27  # from 0, strokes in all directions, to 1, all in one; most paintings have less than 0.2
STRIP = 1 / 3  # of the painting's width


def leaning_strip(painting: Image.Image) -> tuple[float, float] | None:
    """Return the left and the right, in parts of the width, of the strip that leans most; if the whole leans."""
    if min(painting.size) < SIDE // 2:
        return None
    small = thumbnail(painting, SIDE)
    if min(small.size) < SIDE // 8:
        return None
    red, green, blue, *_ = (np.asarray(band, np.float32) for band in small.split())
    light, rows = (red + green + blue) / 3, np.s_[1:-1:ROW_GAP]
    down, across = (light[2::ROW_GAP] - light[:-2:ROW_GAP]) / 2, np.gradient(light[rows], axis=1)
    doubled = (across + np.complex64(1j) * down) ** 2  # at twice the angle, both sides of a stroke point the same way
    doubled /= np.sqrt(np.abs(doubled) + 1)
    warm = doubled * (red[rows] - blue[rows]).clip(1) ** 2  # skin is painted from these strokes, whatever the others do
    for strokes in doubled, warm:
        if abs(strokes.mean()) > LEANING * np.abs(strokes).mean():
            strips = np.convolve(strokes.sum(0), np.ones(round(STRIP * small.width)), "valid")
            left = int(np.abs(strips).argmax()) / small.width
            return left, left + STRIP
    return None


def turned_strip(copy: Copy, strip: tuple[float, float]) -> Copy:
    """Return an upright strip of `copy`, laid on its side, and cut so as to be no wider than the copy."""
    height, width = copy.image.shape[2:]

    def turn(maps: Tensor) -> Tensor:
        left, right = (round(part * maps.shape[3]) for part in strip)
        rows = round(min(1, width / height) * maps.shape[2])
        return maps[..., :rows, left:right].rot90(1, (2, 3)).contiguous()

    motifs = None if copy.motifs is None else turn(copy.motifs)
    return Copy(turn(copy.image), turn(copy.labels), copy.owner, motifs, turned=True)
