"""Finding faces with MTCNN's cascade, and drawing the map that holds them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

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
SMALL = 64  # px; a larger face outsizes the strokes, and is held so much the less
SKIN = 0.45  # how much the rest of a face is held, beside its eyes, nose and mouth
FEATURE_RADIUS = 0.18  # of a face's side


class Face(NamedTuple):
    """In parts of the picture's width and height."""

    corners: np.ndarray  # (2, 2): x and y of the top left and the bottom right
    features: np.ndarray  # (5, 2): of the eyes, the nose and the mouth's corners


def find_faces(photo: Image.Image, size: tuple[int, int]) -> list[Face]:
    """Return the faces in `photo` (RGB) that a result of `size` would show."""
    picture = resize(photo, fit(size, min(max(size), LARGEST_PICTURE)))
    return [
        Face(box.reshape(2, 2) / picture.size, marks / picture.size)
        for box, marks in zip(*_cascade(picture), strict=True)
    ]


def face_map(faces: Sequence[Face], size: tuple[int, int], amount: float) -> Image.Image:
    """Return how much of the photo to hold when it is painted at `size`, in mode L."""
    held = np.zeros(size[::-1], np.float32)
    for face in faces:
        sides = np.ptp(face.corners, axis=0) * size
        need = min(1, SMALL / sides.mean())
        _dab(held, face.corners.mean(0) * size, 0.55 * sides, SKIN * need)
        for feature in face.features:
            _dab(held, feature * size, np.full(2, FEATURE_RADIUS * sides.mean()), need**0.7)
    return Image.fromarray((255 * amount * held).astype(np.uint8))


def _cascade(picture: Image.Image) -> tuple[np.ndarray, np.ndarray]:
    """Let each larger network judge what the one before has left. Return boxes (N, 4) and features (N, 5, 2)."""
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
    ys, xs = np.ogrid[: part.shape[0], : part.shape[1]]
    squared = ((xs + 0.5 + left - centre[0]) / radii[0]) ** 2 + ((ys + 0.5 + top - centre[1]) / radii[1]) ** 2
    np.maximum(part, height * np.exp2(-(squared**2)), out=part)
