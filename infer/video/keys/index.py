"""A key's unpainted frame, ready to be searched. A place is a cell's numbers (..., 2), across and down."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
import torch

from reshuffle.infer.video.motion import ramp

RINGS = (1, 0.6, 1.0), (3, 1.5, 0.8)  # of a descriptor: each one's reach and blur in cells, and its weight
MOST_SAMPLED = 2000  # places that are searched whole
PEERS, EVERY = 40, 3  # the places most like one, of which each third has a say on what paint is usual there
UNUSUAL = 0.15, 0.4  # a distance of colours: not at all, and wholly
AT_ONCE = 2048  # descriptors


@dataclass(frozen=True)
class KeyIndex:
    descriptors: np.ndarray  # (h, w, D): the descriptor of each cell
    novelty: np.ndarray  # (h, w), from 0 to 1: how unlike its paint is to that of like places, as lettering is
    sample: np.ndarray  # (N, 2): places, evenly spread

    @classmethod
    def of(cls, source: np.ndarray, paint: np.ndarray) -> "KeyIndex":
        size = source.shape[1::-1]
        descriptors = descriptors_of(source, places_in(source))
        gap = max(2, math.isqrt(math.prod(size) // MOST_SAMPLED) + 1)
        grid = places_in(source, gap, gap // 2)
        own = torch.from_numpy(at(descriptors, sample := grid.reshape(-1, 2)))
        peers = [torch.cdist(some, own).topk(PEERS, largest=False).indices[:, ::EVERY] for some in own.split(AT_ONCE)]
        colours = cv2.resize(paint, size, interpolation=cv2.INTER_AREA) / np.float32(255)
        usual = np.median(at(colours, sample)[torch.cat(peers).numpy()], 1).reshape(*grid.shape[:2], -1)
        novelty = ramp(np.linalg.norm(colours - cv2.resize(usual, size), axis=2), *UNUSUAL)
        return cls(descriptors, cv2.blur(cv2.dilate(novelty, np.ones((7, 7))), (3, 3)), sample)

    def nearest(self, descriptors: np.ndarray, odd_price: float) -> np.ndarray:
        """Return the best of the sampled places for each of these descriptors (N, D)."""
        known, prices = (
            torch.from_numpy(at(each, self.sample)) for each in (self.descriptors, odd_price * self.novelty)
        )
        best = [
            torch.cdist(some, known).add_(prices).min(1).indices
            for some in torch.from_numpy(descriptors).split(AT_ONCE)
        ]
        return self.sample[torch.cat(best).numpy()]


def descriptors_of(cells: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Describe these places by the colours around them. The distance between two is about their RMS difference."""
    taps = []
    for reach, blur, weight in RINGS:
        blurred = cv2.GaussianBlur(cells, (0, 0), blur) * (weight / math.sqrt(3 * 9))
        taps += [at(blurred, places + np.multiply((x, y), reach)) for x in (-1, 0, 1) for y in (-1, 0, 1)]
    return np.concatenate(taps, -1)


def places_in(cells: np.ndarray, gap: int = 1, start: int = 0) -> np.ndarray:
    return np.dstack(np.meshgrid(*(np.arange(start, side, gap) for side in cells.shape[1::-1])))


def at(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Places that lie outside get the values at the edge."""
    height, width = values.shape[:2]
    numbers = places[..., 1].clip(0, height - 1) * width + places[..., 0].clip(0, width - 1)
    return values.reshape(height * width, *values.shape[2:]).take(numbers, 0)


def depth_in(cells: np.ndarray, places: np.ndarray) -> np.ndarray:
    """How far these places lie within the edge. It is below 0 outside."""
    xs, ys = places[..., 0] + 0.5, places[..., 1] + 0.5
    return np.minimum(np.minimum(xs, cells.shape[1] - xs), np.minimum(ys, cells.shape[0] - ys))
