"""Optical flow between frames. A flow (h, w, 2) leads from each cell of one view to its place in another."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cv2
import numpy as np

MOST_PIXELS, LEAST_SIDE = 1024 * 576, 64  # of a view
LEAST_CONTRAST = 0.06  # in a fainter frame, differences are noise
STILL = 0.04  # cells a frame
LEAD = 0.003  # of the contrast: how much better than none a motion must fit, to be believed
CUT = 0.35  # frames are from different shots if their edges agree less
NOTHING: Any = None  # OpenCV's stubs ask for arrays where it takes None, and misreads an empty one


@dataclass(frozen=True)
class View:
    """A frame as motion is measured on it."""

    grey: np.ndarray  # (2 h, 2 w) uint8
    cells: np.ndarray  # (h, w, 3) float32 in [0, 1]: at half the size, with less noise
    edges: np.ndarray  # (h, w): the change from one cell to the next
    contrast: float

    @classmethod
    def of(cls, frame: np.ndarray) -> "View":
        zoom = min(1, math.sqrt(MOST_PIXELS / frame[..., 0].size))
        width, height = (max(LEAST_SIDE, round(side * zoom)) for side in frame.shape[1::-1])
        frame = cv2.resize(frame, (width, height), interpolation=cv2.INTER_AREA)
        cells = cv2.resize(frame, (width // 2, height // 2), interpolation=cv2.INTER_AREA).astype(np.float32) / 255
        contrast = max(LEAST_CONTRAST, float(grey(cells).std()))
        return cls(grey(frame), cells, magnitude(*slopes(grey(cells))), contrast)


def track(view: View, earlier: View) -> np.ndarray | None:
    """Return the DIS flow (Kroeger et al. 2016) to the frame before; or None, if there is a cut between them."""
    if np.array_equal(view.cells, earlier.cells):
        return np.zeros_like(view.cells[..., :2])
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setFinestScale(0)  # strokes show an error of a tenth of a pixel
    finder.setPatchStride(4)
    finder.setGradientDescentIterations(12)
    finder.setVariationalRefinementIterations(2)
    flow = resized_flow(finder.calc(view.grey, earlier.grey, NOTHING), view.cells)
    moved = warp(earlier.cells, flow)
    return None if _is_cut(view.cells, moved) else _calmed(flow, view, earlier.cells, moved)


def chained(flow: np.ndarray, onward: np.ndarray) -> np.ndarray:
    return flow + warp(onward, flow, border=cv2.BORDER_REPLICATE)


def inverted(flow: np.ndarray) -> np.ndarray:
    inverse = -flow
    for _ in range(3):
        inverse = -warp(flow, inverse, border=cv2.BORDER_REPLICATE)
    return inverse


def refined(flow: np.ndarray, view: View, cells: np.ndarray) -> np.ndarray:
    """Fit a chain of flows to the `cells` at its end, so that their errors do not add up. What is still stays so."""
    if not flow.any():
        return flow
    refiner = cv2.VariationalRefinement.create()
    refiner.setFixedPointIterations(1)
    return refiner.calc(grey(view.cells) * 255, grey(cells) * 255, flow.copy()) * (flow != 0)


def warp(
    image: np.ndarray, flow: np.ndarray, kernel: int = cv2.INTER_LINEAR, border: int = cv2.BORDER_REFLECT
) -> np.ndarray:
    places = resized_flow(flow, image) + own_places(*image.shape[:2])
    return cv2.remap(image, places, NOTHING, kernel, borderMode=border)


def resized_flow(flow: np.ndarray, like: np.ndarray) -> np.ndarray:
    zoom = like.shape[1] / flow.shape[1], like.shape[0] / flow.shape[0]
    return flow if zoom == (1, 1) else cv2.transform(cv2.resize(flow, like.shape[1::-1]), np.diag(zoom))


def grey(colours: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(colours, cv2.COLOR_RGB2GRAY)


def slopes(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Across, and down."""
    return cv2.Sobel(values, -1, 1, 0, scale=1 / 8), cv2.Sobel(values, -1, 0, 1, scale=1 / 8)


def magnitude(across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """OpenCV's own rounds by where its arrays lie in memory, and one bit is enough to lay other strokes."""
    return np.sqrt(across * across + down * down)


def difference(cells: np.ndarray, others: np.ndarray) -> np.ndarray:
    return cv2.transform(cv2.absdiff(cells, others), np.full((1, 3), 1 / 3))


def mixed(first: np.ndarray, second: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Take `share`, which is in cells, of the second."""
    share = cv2.resize(share, first.shape[1::-1])
    return cv2.blendLinear(first, second, 1 - share, share)


def ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    return ((values - low) / (high - low)).clip(0, 1)


def _calmed(flow: np.ndarray, view: View, earlier: np.ndarray, moved: np.ndarray) -> np.ndarray:
    """Noise makes the flow swim, above all on a bare wall. If the camera is still, keep only what is seen to move."""
    edges = view.edges[::3, ::3]
    if np.median(np.linalg.norm(flow[::3, ::3], axis=2)[edges >= np.quantile(edges, 0.7)]) > STILL:
        return flow
    lead = cv2.blur(difference(view.cells, earlier) - difference(view.cells, moved), (7, 7)) / view.contrast
    moving = cv2.GaussianBlur(cv2.dilate(ramp(lead, LEAD / 2, LEAD), np.ones((5, 5))), (9, 9), 2)
    return flow * moving[..., None]


def _is_cut(cells: np.ndarray, moved: np.ndarray) -> bool:
    """Two dark shots have their colours in common, so their edges decide."""
    ours, theirs = (np.stack(slopes(grey(each))) for each in (cells, moved))
    floor = ours.size * 0.001**2
    return bool(2 * (ours * theirs).sum() + floor < CUT * ((ours**2).sum() + (theirs**2).sum() + floor))


@lru_cache(maxsize=3)
def own_places(height: int, width: int) -> np.ndarray:
    """Return (height, width, 2), across and down. It is shared, so do not change it."""
    return np.dstack(np.meshgrid(np.arange(width), np.arange(height))).astype(np.float32)
