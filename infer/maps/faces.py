"""Finding faces with MTCNN's cascade, and drawing the map that holds them."""

import math
from collections.abc import Iterator, Sequence
from itertools import count, islice, takewhile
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
PIXELS_PER_CANDIDATE, FEWEST_CANDIDATES = 300, 64  # pixels of the pyramid's largest level
SMALL = 64  # px; a larger face outsizes the strokes, and is held so much the less
SKIN = 0.45  # how much the rest of a face is held, beside its eyes, nose and mouth
EYE_RADIUS, FEATURE_RADIUS = 0.13, 0.18  # of a face's side: an eye itself, and what is held around each feature


class Face(NamedTuple):
    """In parts of the picture's width and height."""

    corners: np.ndarray  # (2, 2): x and y of the top left and the bottom right
    features: np.ndarray  # (5, 2): of the eyes, the nose and the mouth's corners


def find_faces(photo: Image.Image, size: tuple[int, int]) -> list[Face]:
    """Return the faces in `photo` (RGB) that a result of `size` would show."""
    picture = resize(photo, fit(size, min(max(size), max(photo.size), LARGEST_PICTURE)))
    smallest = SMALLEST * max(picture.size) / min(max(size), LARGEST_PICTURE)
    return [
        Face(box.reshape(2, 2) / picture.size, marks / picture.size)
        for box, marks in zip(*_cascade(picture, smallest), strict=True)
    ]


def face_map(faces: Sequence[Face], size: tuple[int, int], amount: float) -> Image.Image:
    """Return how much of the photo to hold when it is painted at `size`, in mode L."""
    held = np.zeros(size[::-1], np.float32)
    for face in faces:
        sides = np.ptp(face.corners, axis=0) * size
        need = min(1, SMALL / sides.mean())
        dab(held, face.corners.mean(0) * size, 0.55 * sides, SKIN * need)
        for feature in face.features:
            dab(held, feature * size, np.full(2, FEATURE_RADIUS * sides.mean()), need**0.7)
    return Image.fromarray((255 * (amount * held).clip(0, 1)).astype(np.uint8))


def features_map(faces: Sequence[Face], size: tuple[int, int]) -> np.ndarray:
    """Return (H, W): 1 on each eye, nose and mouth."""
    features = np.zeros(size[::-1], np.float32)
    for face in faces:
        for feature in face.features:
            dab(features, feature * size, EYE_RADIUS * np.ptp(face.corners, axis=0) * size, 1)
    return features


def _cascade(picture: Image.Image, smallest: float) -> tuple[np.ndarray, np.ndarray]:
    """Let each larger network judge what the one before has left. Return boxes (N, 4) and features (N, 5, 2)."""
    boxes, points = _candidates(picture, smallest), np.zeros((0, 5, 2))
    for window in 24, 48:
        if not len(boxes):
            return boxes, np.zeros((0, 5, 2))
        centres, sides = (boxes[:, :2] + boxes[:, 2:]) / 2, (boxes[:, 2:] - boxes[:, :2]).max(1, keepdims=True).clip(2)
        squares = np.hstack([centres - sides / 2, centres + sides / 2]).round()
        strip = Image.new("RGB", (window, len(squares) * window))
        for number, square in enumerate(squares.tolist()):
            strip.paste(picture.crop(square).resize((window, window), Image.Resampling.BOX), (0, number * window))
        chances, guesses = (x[:, 0, 0].numpy() for x in judge(window, _batch(strip, len(squares))))
        boxes = squares + guesses[:, :4] * sides
        kept = list(_distinct(boxes, chances, CHANCES[window], overlap=0.8 if window == 24 else 0.6))
        marks = guesses[:, 4:].reshape(len(boxes), 2, -1).swapaxes(1, 2)  # (N, 5, 2), from the last network alone
        boxes, points = boxes[kept], (squares[:, None, :2] + marks * sides[:, None])[kept]
    return boxes, points


def _candidates(picture: Image.Image, smallest: float) -> np.ndarray:
    """Slide the smallest network over a pyramid, all of whose levels lie on one sheet."""
    zooms = list(takewhile(lambda x: min(picture.size) * x >= 12, (12 / smallest * PYRAMID_STEP**n for n in count())))
    if not zooms:
        return np.zeros((0, 4))
    sizes = [fit(picture.size, max(picture.size) * zoom) for zoom in zooms]
    corners, level = _laid_out(sizes), picture
    sheet = Image.new("RGB", tuple((corners + sizes).max(0).tolist()))
    for size, corner in zip(sizes, corners.tolist(), strict=True):
        sheet.paste(level := level.resize(size, Image.Resampling.BOX), tuple(corner))
    chance, moves = (x[0].numpy() for x in judge(12, _batch(sheet, 1)))
    boxes, chances = [], []
    for zoom, (width, height), (left, top) in zip(zooms, sizes, corners // 2, strict=True):
        own = np.s_[top : top + (height - 9) // 2, left : left + (width - 9) // 2]
        ys, xs = np.nonzero(chance[own] > CHANCES[12])
        boxes.append((2 * np.stack([xs, ys, xs + 6, ys + 6], 1) + 12 * moves[own][ys, xs]) / zoom)
        chances.append(chance[own][ys, xs])
    found, most = np.concatenate(boxes), max(FEWEST_CANDIDATES, math.prod(sizes[0]) // PIXELS_PER_CANDIDATE)
    return found[list(islice(_distinct(found, np.concatenate(chances), CHANCES[12], overlap=0.6, nested=True), most))]


def _laid_out(sizes: list[tuple[int, int]]) -> np.ndarray:
    """Return even corners (N, 2): the two largest levels side by side, and the rest in a row below them."""
    even = np.array(sizes) + np.array(sizes) % 2
    lefts = np.cumsum(even[:, 0]) - even[:, 0]
    return np.array([(x, 0) if n < 2 else (x - lefts[2], even[0, 1]) for n, x in enumerate(lefts)])


def _distinct(
    boxes: np.ndarray, chances: np.ndarray, least: float, overlap: float, nested: bool = False
) -> Iterator[int]:
    """Choose the likeliest boxes that do not overlap by that part of the smaller; with `nested`, of the larger."""
    areas, order = (boxes[:, 2:] - boxes[:, :2]).prod(1), np.argsort(-chances, kind="stable")
    order = order[chances[order] > least]
    while len(order):
        yield (best := order[0])
        order = order[1:]
        shared = np.minimum(boxes[best, 2:], boxes[order, 2:]) - np.maximum(boxes[best, :2], boxes[order, :2])
        whole = (np.maximum if nested else np.minimum)(areas[best], areas[order])
        order = order[shared.clip(0).prod(1) <= overlap * whole]


def _batch(strip: Image.Image, count: int) -> Tensor:
    """Cut it into so many pictures, from top to bottom."""
    return torch.from_numpy(np.array(strip)).unflatten(0, (count, -1)).permute(0, 3, 1, 2).float()


def dab(held: np.ndarray, centre: np.ndarray, radii: np.ndarray, height: float) -> None:
    """Raise `held` to an ellipse with a flat top and a soft edge."""
    left, top = np.floor(centre - 2 * radii).clip(0).astype(int)
    part = held[top : top + math.ceil(4 * radii[1]) + 1, left : left + math.ceil(4 * radii[0]) + 1]
    ys, xs = np.ogrid[: part.shape[0], : part.shape[1]]
    squared = ((xs + 0.5 + left - centre[0]) / radii[0]) ** 2 + ((ys + 0.5 + top - centre[1]) / radii[1]) ** 2
    np.maximum(part, height * np.exp2(-(squared**2)), out=part)
