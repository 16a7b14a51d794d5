"""Joining opposite edges: a picture is painted with margins from its far sides, which are then merged."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from reshuffle.infer.maps.layout import extend
from reshuffle.infer.maps.pixels import smooth


def widened(maps: Tensor, overlap: tuple[float, float]) -> Tensor:
    """Add these parts of its width and its height on each side."""
    across, down = (int(part * side) for part, side in zip(overlap, maps.shape[:1:-1], strict=True))
    return extend(maps, (across, across, down, down), wrap=True).contiguous() if across or down else maps


def merged(wide: Tensor, across: int, down: int) -> Tensor:
    """Undo `widened`, for margins of so many pixels."""
    wide = _merged_across(wide, across, False) if across else wide
    return _merged_across(wide.mT, down, bool(across)).mT if down else wide


def _merged_across(wide: Tensor, margin: int, cyclic: bool) -> Tensor:
    """Broad tones fade across the overlap; strokes switch where the two agree best. If `cyclic`, the top and the
    bottom have been joined already, and must stay so."""
    before, after = wide[..., -2 * margin :].float(), wide[..., : 2 * margin].float()
    tones = smooth(extend(after - before, (0, 0, margin, margin), cyclic), margin / 2)[:, :, margin:-margin]
    strokes, columns = after - before - tones, torch.arange(2 * margin, device=wide.device) + 0.5
    cut = torch.from_numpy(_cheapest_cut(strokes[0].square().sum(0).cpu().numpy(), cyclic)).to(wide.device)
    switch = ((columns - cut[:, None]) / max(1, margin / 8) + 0.5).clamp(0, 1)
    strip = (before + tones * columns / (2 * margin) + strokes * switch).to(wide.dtype)
    return torch.cat([strip[..., margin:], wide[..., 2 * margin : -2 * margin], strip[..., :margin]], 3)


def _cheapest_cut(costs: np.ndarray, cyclic: bool) -> np.ndarray:
    """Return a column for each row, within the middle half: the minimum error cut of Efros and Freeman 2001."""
    edge = costs.shape[1] // 4
    totals = np.pad(costs[:, edge : costs.shape[1] - edge], ((0, 0), (1, 1)), constant_values=np.inf)
    if cyclic:  # it ends where it begins
        totals[np.ix_([0, -1], np.arange(totals.shape[1]) != totals.shape[1] // 2)] = np.inf
    for above, row in pairwise(totals):
        row[1:-1] += np.minimum(np.minimum(above[:-2], above[2:]), above[1:-1])
    path = [totals[-1].argmin()]
    for row in totals[-2::-1]:
        path.append(max(1, path[-1] - 1 + row[path[-1] - 1 : path[-1] + 2].argmin()))
    return np.array(path[::-1], np.float32) + edge - 0.5
