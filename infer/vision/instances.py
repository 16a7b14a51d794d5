"""From a kind, a box or points to an outline."""

from collections.abc import Iterable, Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.vision.predictions import Predictions
from reshuffle.models.vision.networks import Box, Detection, Point, Prompt

SURE, LIKELY = 0.85, 0.6  # the detector's chance: for a thing that nobody has named, and for one that was asked for
SAME = 0.85  # two boxes that overlap so much are round one thing
MOST_THINGS = 24
NEARLY_BEST = 0.3  # a click means the largest thing whose quality is within this of the best guess's
MOST_CLICKED = 0.85  # of the picture; a larger guess is the scene, and no thing
SEAM = 21  # cells, which is twice the widest
EDGE = 5  # cells across which the logits say where an edge lies
FIRM = 4.0  # a logit: a piece that is nowhere so firm is a speck or a pinhole


def detected(predictions: Predictions, kinds: Iterable[str], least: float) -> list[Detection]:
    """Return those of these `kinds` that have the `least` chance, each once, the largest first."""
    found: list[Detection] = []
    for each in predictions.detections:
        if each.probability >= least and each.kind in kinds and all(_overlap(each.box, x.box) < SAME for x in found):
            found.append(each)
    return sorted(found, key=lambda each: -box_area(each.box))[:MOST_THINGS]


def of_kind(predictions: Predictions, kind: str) -> list[Tensor]:
    """Outline each thing of this kind."""
    outlines = (boxed(predictions, each.box) for each in detected(predictions, [kind], LIKELY))
    return [each for each in outlines if area(each)]


def boxed(predictions: Predictions, box: Box) -> Tensor:
    return tidied(predictions.outline(Prompt(box)).logits[None])


def clicked(predictions: Predictions, point: Point, exclude: Sequence[Point] = ()) -> Tensor:
    """Outline the whole thing at `point`. SAM's own favourite is often a part of it."""
    logits, quality = predictions.outline(Prompt(None, [point], exclude), guesses=True)
    areas = (logits > 0).float().mean((1, 2))
    scores = quality - sum((_at(logits[None], each) > 0).float() for each in exclude) - (areas > MOST_CLICKED).float()
    return tidied(logits[None, [int((areas + (scores >= scores.max() - NEARLY_BEST)).argmax())]])


def pointed(predictions: Predictions, prompt: Prompt, start: Tensor | None) -> Tensor | None:
    """Return `start`, with the thing in the box and those at the points to include, less those at the others."""
    outline = start
    if prompt.box:
        within = [point for point in prompt.include if _holds(prompt.box, point)]
        outline = union([outline, tidied(predictions.outline(Prompt(prompt.box, within)).logits[None])])
    for point in prompt.include:
        if outline is None or _at(outline, point) <= 0:
            outline = union([outline, clicked(predictions, point, prompt.exclude)])
    for point in prompt.exclude:
        if outline is not None and _at(outline, point) > 0:
            outline = tidied(outline.minimum(-_part_at(predictions, point, outline, prompt.include)))
    return outline


def union(outlines: Iterable[Tensor | None]) -> Tensor | None:
    """Return None if they hold nothing."""
    found = [each for each in outlines if each is not None and each.max() > 0]
    return torch.cat(found, 1).amax(1, keepdim=True) if found else None


def together(predictions: Predictions, outlines: Iterable[Tensor | None]) -> Tensor | None:
    """Return their union. Two that touch leave a seam between them, which SAM fills if it is asked for both."""
    found = [each for each in outlines if each is not None and each.max() > 0]
    joined = union(found)
    if joined is None or len(found) < 2:
        return joined
    between = sum(_dilated((each > 0).float(), SEAM) for each in found) > torch.tensor(1)
    if not between.any():
        return joined
    filling = boxed(predictions, box_around(joined > 0)).minimum(_closed(joined, SEAM))
    return joined.maximum(filling).where(between, joined)


def tidied(outline: Tensor) -> Tensor:
    """Drop specks and fill pinholes. Thin parts stay, where they hang on what is firm."""
    for _ in range(2):  # the thing, and then its background
        firm = outline >= min(FIRM, 0.8 * float(outline.max()))
        outline = -only(outline, reached(firm[0, 0], outline[0, 0] > 0)[None, None])
    return outline


def only(outline: Tensor, kept: Tensor) -> Tensor:
    """Return it without the pieces that are not `kept`."""
    return outline.where(_dilated(kept.float(), EDGE) > 0, outline.clamp_max(-FIRM))


def area(outline: Tensor) -> float:
    """As a part of the picture."""
    return float((outline > 0).float().mean())


def box_area(box: Box) -> float:
    return max(0, box[2] - box[0]) * max(0, box[3] - box[1])


def shared_area(one: Box, other: Box) -> float:
    return box_area((max(one[0], other[0]), max(one[1], other[1]), min(one[2], other[2]), min(one[3], other[3])))


def box_around(inside: Tensor) -> Box:
    """Of a map (1, 1, h, w) that is true somewhere."""
    (height, width), (ys, xs) = inside.shape[2:], inside[0, 0].nonzero().T
    return int(xs.min()) / width, int(ys.min()) / height, (int(xs.max()) + 1) / width, (int(ys.max()) + 1) / height


def _part_at(predictions: Predictions, point: Point, outline: Tensor, include: Sequence[Point]) -> Tensor:
    """Outline what is to be left out at `point`: the best guess that spares the rest, and the points to include."""
    logits, quality = predictions.outline(Prompt(None, [point]), guesses=True)
    taken = ((logits > 0) & (outline[0] > 0)).sum((1, 2)) / (outline > 0).sum()
    harm = (taken > MOST_CLICKED).float() + sum((_at(logits[None], each) > 0).float() for each in include)
    part = logits[None, [int((taken + (quality >= quality.max() - NEARLY_BEST) - 3 * harm).argmax())]]
    return _dilated(part, 3)  # or its rim would be left as a ring


def _at(outlines: Tensor, point: Point) -> Tensor:
    """Return each outline's logit there."""
    x, y = (min(int(part * side), side - 1) for part, side in zip(point, outlines.shape[2:], strict=True))
    return outlines[0, :, y, x]


def _holds(box: Box, point: Point) -> bool:
    return box[0] <= point[0] <= box[2] and box[1] <= point[1] <= box[3]


def _overlap(one: Box, other: Box) -> float:
    shared = shared_area(one, other)
    return shared / (box_area(one) + box_area(other) - shared + 1e-9)


def reached(starts: Tensor, within: Tensor) -> Tensor:
    """Return the pieces of `within` (h, w) that hold one of the `starts`, by spreading along rows and columns."""
    found, count = F.pad(starts & within, (0, 1, 0, 1)), -1
    within = F.pad(within, (0, 1, 0, 1))  # so that no run goes on in the next row
    while count != (count := int(found.sum())):
        for _ in range(2):
            runs = (~within).flatten().cumsum(0).view(within.shape)
            is_found = torch.zeros(runs.numel() + 1, dtype=torch.bool).index_fill_(0, runs[found], True)
            found, within = (is_found[runs] & within).T, within.T
    return found[:-1, :-1]


def _dilated(maps: Tensor, side: int) -> Tensor:
    return F.max_pool2d(F.max_pool2d(maps, (side, 1), 1, (side // 2, 0)), (1, side), 1, (0, side // 2))


def _closed(maps: Tensor, side: int) -> Tensor:
    return -_dilated(-_dilated(maps, side), side)
