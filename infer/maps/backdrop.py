"""Finding a photo's backdrop: the plain area, such as a sky or a wall, that can be reached from its upper borders."""

import numpy as np
import torch
from PIL import Image, ImageFilter

from reshuffle.data.sizes import glimpse
from reshuffle.infer.maps.pixels import blur, blur_within, brightness, ramp, to_tensor
from reshuffle.models.device import CPU

SIDE = 192  # px: at this size, noise and grain are gone
FITTED_SIDE = 256  # px at most, at which it is fitted to the edges
OPEN_SIDES = 0.7  # the part of the left and right borders, from the top, that counts; below it are shoulders and floors
ROUNDS = 2  # of scans in all four directions; each lets a path turn a few more corners

# A path from the border pays a toll for each pixel, and the backdrop ends where the cheapest has paid 1.
NOISE, EDGE = 0.0048, 0.01  # changes of colour: one that is free to cross, and how much more costs 1
SLOPE = 0.15  # the weight of an even change of colour, beside a sudden one
NARROWEST = 7  # px; a narrower area is a gap between things
LEAST_PART = 0.03, 0.08  # of the photo: a backdrop does not count below the first, and counts wholly above the second
REACH = 0.03  # of the long side: how far the backdrop may grow when it is fitted to the photo's edges


def backdrop_in(photo: Image.Image) -> Image.Image | None:
    """Return a map in mode L, of half the size of `photo` (RGB) or less, that is white on its backdrop."""
    small = glimpse(photo, min(FITTED_SIDE, -(-max(photo.size) // 2)))
    rough = find_backdrop(small)
    return rough and fitted(rough, small)


def find_backdrop(photo: Image.Image) -> Image.Image | None:
    """Return a small map in mode L, white on the backdrop of `photo` (RGB), which ends a little short of each edge."""
    small = glimpse(photo, SIDE)
    colours = np.sqrt(np.array(small.split(), np.float32) / 255 + 0.05)  # the root lifts edges in the dark
    tolls = (_edges(colours) - NOISE).clip(0) / EDGE
    from_borders = np.full_like(tolls, 2)
    from_borders[0] = from_borders[: round(OPEN_SIDES * len(tolls)), [0, -1]] = 0
    paid = _cheapest(from_borders + tolls, tolls, ROUNDS)
    reached = _reached(paid)
    enough = np.interp(_broad(reached).mean(), LEAST_PART, (0, 1))
    if not enough:
        return None
    return _picture(enough * _broad(reached))


def fitted(backdrop: Image.Image, photo: Image.Image) -> Image.Image:
    """Return the map at the size of `photo` (RGB), grown right up to the things before it, so that they get no halo.

    It grows over the pixels whose colour is more like its own than like that of the thing beside it.
    """
    colours, rough = to_tensor(photo, CPU), to_tensor(backdrop.resize(photo.size, Image.Resampling.BILINEAR), CPU)
    cell = 2 * max(1, round(REACH * max(photo.size) / 2))
    from_behind, from_before = (
        brightness(blur_within(colours, side, cell).sub_(colours).square_()) for side in (rough, 1 - rough)
    )
    like = ramp(from_before / (from_before + 2 * from_behind + 1e-5), 0.3, 0.8) * ramp(blur(rough, cell), 0, 0.08)
    open_to, inside = like[0, 0].numpy(), rough[0, 0].numpy()
    joined = (2 - _cheapest(np.where(inside > 0.3, np.float32(0), 2), 2 * (1 - open_to) ** 2, rounds=1)).clip(0, 1)
    return _picture(np.maximum(inside, open_to * joined))


def _reached(paid: np.ndarray) -> np.ndarray:
    return (2 - 2 * paid).clip(0, 1)


def _cheapest(start: np.ndarray, tolls: np.ndarray, rounds: int) -> np.ndarray:
    """Return the cost of the cheapest path to each pixel, where a path pays `start` at its first."""
    cheapest, own = torch.from_numpy(start).float(), torch.from_numpy(tolls).float()
    for _ in range(2 * rounds):  # down and up, then right and left
        cheapest, own = cheapest.T.contiguous(), own.T.contiguous()
        up_to = own.cumsum(1)
        cheapest = (cheapest - up_to).cummin(1).values + up_to
        before = up_to - own
        cheapest = (cheapest + before).flip(1).cummin(1).values.flip(1) - before
    return cheapest.numpy()


def _broad(reached: np.ndarray) -> np.ndarray:
    around = np.asarray(_picture(reached).filter(ImageFilter.BoxBlur(NARROWEST)), np.float32) / 255
    return reached * (4 * around - 1).clip(0, 1)


def _edges(colours: np.ndarray) -> np.ndarray:
    """How sharply the colour changes at each pixel of `colours` (3, H, W)."""
    padded = np.pad(colours, [(0, 0), (1, 1), (1, 1)], mode="edge")
    above, below, left, right = padded[:, :-2, 1:-1], padded[:, 2:, 1:-1], padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]
    bends = np.abs(colours - (above + below + left + right) / 4)
    slopes = np.abs(above - below) + np.abs(left - right)
    return (bends + SLOPE * slopes).mean(0)


def _picture(shares: np.ndarray) -> Image.Image:
    return Image.fromarray((255 * shares).astype(np.uint8))
