"""Origins (h, w, 2) lead from each cell of a frame to its place in the key's, as a flow does. But they have seams.

Here, `source` is the key's unpainted frame and `wanted` is another, both as cells in units of the first one's contrast.
"""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from reshuffle.infer.video.motion import difference, grey, magnitude, mixed, own_places, slopes, warp

SEAM = 1.0  # cells: origins that differ more are not mixed
SURE, FIT_SPAN = 0.15, 7  # origins that fit so well, over so many cells, are the true ones
LEAST_SURE = 10  # origins from which the camera's motion is found
# The camera's origins fit if their misfit is no worse than that of edges so many cells out of place, and of noise.
SLACK, NOISE = 0.25, 0.004
RIGID_SPAN = 31  # cells over which they must fit too, so that the plain middle of a moving thing does not
RIGID = 0.7  # of the sure origins must be so, for the scene to be rigid
UNSTRAINED = 0.25
AROUND = (0, 1), (0, -1), (1, 0), (-1, 0)
NEIGHBOURS = 5, 16  # cells away
CHOOSY = 0.2  # a vote whose colour is so much further off counts e times less
# Most lie between cells, or the cells would show as a check.
VOTERS = (0, 0), (1.5, 0.5), (-0.5, 1.5), (-1.5, -0.5), (0.5, -1.5), (2.5, -1), (1, 2.5), (-2.5, 1), (-1, -2.5)


def moved_on(origins: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Return those of the frame from which `step` leads to this one."""
    kernels = cv2.INTER_LINEAR, cv2.INTER_NEAREST
    return step + _unmixed(*(warp(origins, step, each, cv2.BORDER_REPLICATE) for each in kernels))


def strain(origins: np.ndarray) -> np.ndarray:
    """How far paint would be smeared. Seams and turning do not count, and growing evenly counts little."""
    across, down = (np.diff(origins, axis=axis, append=origins.take([-1], axis)) for axis in (1, 0))
    across, down = (cv2.blur(each * (abs(each) < SEAM), (3, 3)) for each in (across, down))
    even = np.hypot(2 + across[..., 0] + down[..., 1], across[..., 1] - down[..., 0]) / 2
    uneven = np.hypot(across[..., 0] - down[..., 1], across[..., 1] + down[..., 0]) / 2
    return np.maximum(uneven / (even + 0.1), 0.7 - even)


def found_again(origins: np.ndarray, source: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What comes out from behind a thing lies as its neighbours do, or as the camera's motion says.

    Return the origins with those put right, and the misfit of each.
    """

    def misfit(guess: np.ndarray) -> np.ndarray:
        return cv2.blur(difference(warp(source, guess, border=cv2.BORDER_CONSTANT), wanted), (FIT_SPAN, FIT_SPAN))

    least = misfit(origins)
    camera = _by_camera(origins, least < SURE)
    edges = cv2.blur(magnitude(*slopes(grey(wanted))), (FIT_SPAN, FIT_SPAN))
    best = _straightened(origins, camera, misfit(camera) - least - SLACK * edges, least < SURE)
    to_beat = np.minimum(least / 2, SURE) * (least > SURE / 5)
    shifted = (_shifted(origins, np.multiply(way, reach)) for reach in NEIGHBOURS for way in AROUND)
    for guess in camera, *shifted:
        error = misfit(guess)
        is_better = (error < to_beat).view(np.uint8)
        for kept, new in (best, guess), (least, error), (to_beat, error):
            cv2.copyTo(new, is_better, kept)
    return best, least


def gathered(paint: np.ndarray, origins: np.ndarray, source: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the `paint` (H, W, C) that lies at each origin.

    Near a seam, the pieces around vote. One counts for more if its source has the wanted colour, so outlines hold.
    """
    size = paint.shape[1::-1]
    zoom = np.divide(size, origins.shape[1::-1])
    kernels = cv2.INTER_LINEAR, cv2.INTER_NEAREST_EXACT
    flow = cv2.transform(_unmixed(*(cv2.resize(origins, size, interpolation=each) for each in kernels)), np.diag(zoom))
    result = warp(paint, flow, cv2.INTER_LANCZOS4)
    spans = cv2.morphologyEx(origins, cv2.MORPH_GRADIENT, np.ones((3, 3)))
    seams = (np.maximum(*cv2.split(spans)) > 2 * SEAM).astype(np.float32)
    if not seams.any():
        return result
    errors = np.stack([cv2.blur(difference(warp(source, _shifted(origins, way)), wanted), (3, 3)) for way in VOTERS])
    votes, total = result, np.zeros(seams.shape, np.float32)
    for way, weight in zip(VOTERS, np.exp((errors.min(0) - errors) / CHOOSY) + 1e-6, strict=True):
        total += weight
        votes = mixed(votes, warp(paint, _shifted(flow, np.rint(zoom * way))), weight / total)
    return mixed(result, votes, cv2.blur(cv2.dilate(seams, np.ones((3, 3))), (3, 3)))


def _by_camera(origins: np.ndarray, is_sure: np.ndarray) -> np.ndarray:
    """Return the even motion that most sure origins share; or none."""
    places = own_places(*origins.shape[:2])
    here, there = (each[::6, ::6][is_sure[::6, ::6]] for each in (places, places + origins))
    matrix = cv2.estimateAffine2D(here, there, ransacReprojThreshold=SEAM / 2)[0] if len(here) > LEAST_SURE else None
    return np.zeros_like(origins) if matrix is None else cv2.transform(places, matrix) - places


def _straightened(origins: np.ndarray, camera: np.ndarray, loss: np.ndarray, is_sure: np.ndarray) -> np.ndarray:
    """The flow drifts along smooth edges and on bare walls, which bends lettering. In a rigid scene, undo that.

    `loss` is how much worse the `camera`'s origins fit.
    """
    fits = np.maximum(loss, cv2.blur(loss, (RIGID_SPAN, RIGID_SPAN))) < NOISE
    is_rigid = fits & (magnitude(*cv2.split(camera - origins)) < 2 * SEAM)
    if (is_rigid & is_sure).sum() < RIGID * is_sure.sum():
        return origins.copy()
    return origins + (camera - origins) * (cv2.blur(is_rigid.astype(np.float32), (5, 5)) * is_rigid)[..., None]


def _shifted(values: np.ndarray, way: ArrayLike) -> np.ndarray:
    matrix = np.column_stack([np.eye(2), way])
    return cv2.warpAffine(values, matrix, values.shape[1::-1], flags=cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE)


def _unmixed(smooth: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """Between two pieces, the smooth one would lead to neither."""
    is_seam = np.maximum(*cv2.split(cv2.absdiff(smooth, nearest))) > SEAM / 2
    return cv2.copyTo(nearest, is_seam.view(np.uint8), smooth)
