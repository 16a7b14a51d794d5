"""Finding faces with MTCNN's cascade, and drawing the map that holds them."""

import math

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import fit, resize
from reshuffle.models.mtcnn import judge

SMALLEST = 44  # px in the result
LARGEST_PICTURE = 4096  # px; in a larger result, the smallest face grows with it
PYRAMID_STEP = 0.7
CHANCES = {12: 0.65, 24: 0.6, 48: 0.85}  # that each network must give
PIXELS_PER_CANDIDATE, FEWEST_CANDIDATES = 4000, 64
MAP_SIDE = 1024  # px
SKIN = 0.7  # how much the rest of a face is held, beside its eyes, nose and mouth
LARGE = 0.22  # of the picture's side; a larger face outsizes the strokes, and needs less holding
FEATURE_RADIUS = 0.2  # of a face's side


def face_map(photo: Image.Image, size: tuple[int, int]) -> Image.Image | None:
    """Return how much to hold of `photo` (RGB), in mode L; or None if a result of `size` would show no face."""
    picture = resize(photo, fit(size, min(max(size), LARGEST_PICTURE)))
    boxes, points = find_faces(picture)
    if not len(boxes):
        return None
    width, height = fit(size, min(max(size), MAP_SIDE))
    held, zoom = np.zeros((height, width), np.float32), max(width, height) / max(picture.size)
    for box, marks in zip(boxes * zoom, points * zoom, strict=True):
        sides = box[2:] - box[:2]
        need = min(1, LARGE * math.sqrt(held.size) / sides.mean())
        _dab(held, box[:2] + sides / 2, 0.55 * sides, SKIN * need)
        for mark in marks:
            _dab(held, mark, np.full(2, FEATURE_RADIUS * sides.mean()), math.sqrt(need))
    return Image.fromarray((255 * held).astype(np.uint8))


def find_faces(picture: Image.Image) -> tuple[np.ndarray, np.ndarray]:
    """Return the boxes (N, 4), and x and y of the eyes, the nose and the mouth's corners (N, 5, 2)."""
    boxes, points = _candidates(picture), np.zeros((0, 5, 2))
    for window in 24, 48:
        if not len(boxes):
            return boxes, np.zeros((0, 5, 2))
        centres, sides = (boxes[:, :2] + boxes[:, 2:]) / 2, (boxes[:, 2:] - boxes[:, :2]).max(1, keepdims=True).clip(2)
        squares = np.hstack([centres - sides / 2, centres + sides / 2]).round()
        crops = [picture.crop(tuple(x)).resize((window, window), Image.Resampling.BOX) for x in squares]
        chances, guesses = (x[:, 0, 0].numpy() for x in judge(window, _batch(crops)))
        boxes = squares + guesses[:, :4] * sides
        kept = _distinct(boxes, chances, CHANCES[window], overlap=0.8 if window == 24 else 0.6)
        marks = guesses[:, 4:].reshape(len(boxes), 2, -1).swapaxes(1, 2)  # (N, 5, 2), from the last network alone
        boxes, points = boxes[kept], (squares[:, None, :2] + marks * sides[:, None])[kept]
    return boxes, points


def _candidates(picture: Image.Image) -> np.ndarray:
    """Slide the smallest network over a pyramid."""
    boxes, chances, zoom, level = [np.zeros((0, 4))], [np.zeros(0)], 12 / SMALLEST, picture
    while min(picture.size) * zoom >= 12:
        level = level.resize(fit(picture.size, max(picture.size) * zoom), Image.Resampling.BOX)
        chance, moves = (x[0].numpy() for x in judge(12, _batch([level])))
        ys, xs = np.nonzero(chance > CHANCES[12])
        boxes.append((2 * np.stack([xs, ys, xs + 6, ys + 6], 1) + 12 * moves[ys, xs]) / zoom)
        chances.append(chance[ys, xs])
        zoom *= PYRAMID_STEP
    found, most = np.concatenate(boxes), max(FEWEST_CANDIDATES, math.prod(picture.size) // PIXELS_PER_CANDIDATE)
    return found[_distinct(found, np.concatenate(chances), CHANCES[12], overlap=0.6, nested=True)[:most]]


def _distinct(boxes: np.ndarray, chances: np.ndarray, least: float, overlap: float, nested: bool = False) -> list[int]:
    """Choose the likeliest boxes that do not overlap by that part of the smaller; with `nested`, of the larger."""
    areas, order, kept = (boxes[:, 2:] - boxes[:, :2]).prod(1), np.argsort(-chances, kind="stable"), []
    order = order[chances[order] > least]
    while len(order):
        kept.append(best := order[0])
        order = order[1:]
        shared = np.minimum(boxes[best, 2:], boxes[order, 2:]) - np.maximum(boxes[best, :2], boxes[order, :2])
        whole = (np.maximum if nested else np.minimum)(areas[best], areas[order])
        order = order[shared.clip(0).prod(1) <= overlap * whole]
    return kept


def _batch(pictures: list[Image.Image]) -> Tensor:
    return torch.from_numpy(np.array(pictures)).permute(0, 3, 1, 2).float()


def _dab(held: np.ndarray, centre: np.ndarray, radii: np.ndarray, height: float) -> None:
    """Raise `held` to an ellipse with a flat top and a soft edge."""
    left, top = np.floor(centre - 2 * radii).clip(0).astype(int)
    part = held[top : top + math.ceil(4 * radii[1]) + 1, left : left + math.ceil(4 * radii[0]) + 1]
    ys, xs = np.indices(part.shape) + 0.5
    squared = ((xs + left - centre[0]) / radii[0]) ** 2 + ((ys + top - centre[1]) / radii[1]) ** 2
    np.maximum(part, height * 0.5 ** (squared**2), out=part)
