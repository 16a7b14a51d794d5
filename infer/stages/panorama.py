"""Joining a panorama's left and right edges: it is painted with margins from its far sides, which then merge."""

from itertools import pairwise

import numpy as np
import torch
from PIL import Image

from reshuffle.infer.maps.pixels import smooth, to_picture, to_tensor
from reshuffle.models.device import CPU

MARGIN = 48  # px at the working size


def overlapped(picture: Image.Image, overlap: float) -> Image.Image:
    """Widen it by this part of its width."""
    return widened(picture, int(overlap * picture.width))


def widened(picture: Image.Image, margin: int) -> Image.Image:
    if not margin:
        return picture
    wide = Image.new(picture.mode, (picture.width + 2 * margin, picture.height))
    for turn in -1, 0, 1:
        wide.paste(picture, (margin + turn * picture.width, 0))
    return wide


def joined(wide: Image.Image, margin: int) -> Image.Image:
    """Undo `widened`. Broad tones fade across the overlap; strokes switch where the two agree best."""
    width, height = wide.width - 2 * margin, wide.height
    before, after = (to_tensor(wide.crop((x, 0, x + 2 * margin, height)), CPU) for x in (width, 0))
    tones = smooth(after - before, margin / 2)
    strokes, across = after - before - tones, torch.arange(2 * margin) + 0.5
    cut = torch.from_numpy(_cheapest_cut(strokes[0].square().sum(0).numpy()))
    switch = ((across - cut[:, None]) / max(1, margin / 8) + 0.5).clamp(0, 1)
    strip = to_picture(before + tones * across / (2 * margin) + strokes * switch)
    result = wide.crop((margin, 0, margin + width, height))
    for left in -margin, width - margin:
        result.paste(strip, (left, 0))
    return result


def _cheapest_cut(costs: np.ndarray) -> np.ndarray:
    """Return a column for each row, within the middle half: the minimum error cut of Efros and Freeman 2001."""
    edge = costs.shape[1] // 4
    totals = np.pad(costs[:, edge : costs.shape[1] - edge], ((0, 0), (1, 1)), constant_values=np.inf)
    for above, row in pairwise(totals):
        row[1:-1] += np.minimum(np.minimum(above[:-2], above[2:]), above[1:-1])
    path = [totals[-1].argmin()]
    for row in totals[-2::-1]:
        path.append(path[-1] - 1 + row[path[-1] - 1 : path[-1] + 2].argmin())
    return np.array(path[::-1], np.float32) + edge - 0.5
