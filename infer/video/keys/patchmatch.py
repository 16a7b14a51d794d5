"""Where the motion does not explain a frame, blocks of it look for their like in the key's unpainted frame."""

import cv2
import numpy as np

from reshuffle.infer.video.keys.index import KeyIndex, at, depth_in, descriptors_of, places_in
from reshuffle.infer.video.keys.origins import AROUND, SEAM, UNSTRAINED, strain
from reshuffle.infer.video.motion import ramp

BLOCK = 2  # cells
LIGHT, LIGHT_SPAN = 0.5, 31  # how much of a change is forgiven, if it is this many cells broad
ROUNDS = 8, 3, 1  # cells: how far each one guesses
ASKING = 0.3  # of the blocks search the whole key; their neighbours learn from them
AWAKE = 0.8  # of the blocks may change at once; if all did, neighbours would only change places
# Costs are in units of the key's contrast.
FITTING = 0.2  # a block that costs less is left alone
LOYALTY = 0.08  # what a new origin must gain
DISCORD = 0.15  # for a block that continues no neighbour; twice that in a new area, so that strokes stay whole
FAR, REACH = 1.0, 50  # for an origin that is this many cells from where the motion leads, or more
ODD = 0.6  # for a mark of the artist's, away from its own place
STRAINED, SMEARED = 0.6, 0.6  # for paint that would be smeared; and the strain at which it wholly is
RIM, RIM_WIDTH = 0.2, 8  # for a new area that begins near the key's edge, where it would run out again
OUTSIDE = 10.0


def mended(
    origins: np.ndarray, anchors: np.ndarray, shown: np.ndarray, wanted: np.ndarray, index: KeyIndex, seed: int
) -> np.ndarray:
    """Return better `origins`. These make the key's frame look as `shown`; `anchors` are where the motion leads."""
    centres = places_in(origins, BLOCK, phase := seed % BLOCK)
    descriptors, offsets = descriptors_of(wanted, centres), at(origins, centres)
    relit = shown + LIGHT * cv2.blur(wanted - shown, (LIGHT_SPAN, LIGHT_SPAN))
    costs = _length(descriptors - descriptors_of(relit, centres)) + OUTSIDE * (depth_in(origins, centres + offsets) < 0)
    costs += STRAINED * ramp(at(strain(origins), centres), UNSTRAINED, SMEARED)
    doubtful = np.argwhere(costs > FITTING)[:, ::-1]
    if not len(doubtful):
        return origins
    here = at(centres, doubtful)
    search = Search(index, here, at(descriptors, doubtful), at(anchors, here))
    found = search.improved(offsets, doubtful, at(costs, doubtful), np.random.default_rng(seed))
    blocks = (places_in(origins) - phase + BLOCK // 2) // BLOCK
    return np.where(at((found != offsets).any(2, keepdims=True), blocks), at(found, blocks), origins)


class Search:
    """PatchMatch, for N blocks: at these `places`, with these `descriptors`, whose motion leads by these `anchors`."""

    def __init__(self, index: KeyIndex, places: np.ndarray, descriptors: np.ndarray, anchors: np.ndarray) -> None:
        self.index, self.places, self.descriptors, self.anchors = index, places, descriptors, anchors
        self.is_new_ground = depth_in(index.novelty, places + anchors) < 0

    def improved(
        self, offsets: np.ndarray, blocks: np.ndarray, costs: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Return the `offsets` of all blocks, with better ones for our own, which now have these `costs`."""
        offsets, best = offsets.copy(), at(offsets, blocks)
        least = costs - LOYALTY + self._straying(best)
        anywhere = self.anchors.copy()
        asking = np.flatnonzero(random.random(len(best)) < ASKING)
        anywhere[asking] = self.index.nearest(self.descriptors[asking], ODD) - self.places[asking]
        guesses = [self.anchors, anywhere]
        for reach in ROUNDS:
            beside = np.stack([at(offsets, blocks + way) for way in AROUND])
            guesses += [*beside, best + random.integers(-reach, reach + 1, best.shape)]
            guesses += [at(offsets, blocks + np.multiply(way, reach // 2 + 1)) for way in AROUND if reach > 1]
            to_beat = np.where(random.random(len(best)) < AWAKE, least + self._discord(best, beside), 0)
            to_beat[least > OUTSIDE / 2] = OUTSIDE
            for guess in guesses:
                total = (cost := self._cost(guess)) + self._discord(guess, beside)
                wins = np.flatnonzero(total < to_beat)
                best[wins], least[wins], to_beat[wins] = guess[wins], cost[wins], total[wins]
            offsets[blocks[:, 1], blocks[:, 0]], guesses = best, []
        return offsets

    def _cost(self, offsets: np.ndarray) -> np.ndarray:
        there = np.rint(self.places + offsets).astype(int)
        depth = depth_in(self.index.novelty, there)
        cost = (
            _length(self.descriptors - at(self.index.descriptors, there))
            + self._straying(offsets)
            + OUTSIDE * (depth < 0)
        )
        is_elsewhere = np.maximum(ramp(_length(offsets - self.anchors), 0, 2 * BLOCK), self.is_new_ground)
        cost += ODD * at(self.index.novelty, there) * is_elsewhere
        return cost + RIM * self.is_new_ground * (1 - ramp(depth, 0, RIM_WIDTH))

    def _straying(self, offsets: np.ndarray) -> np.ndarray:
        return FAR * ramp(_length(offsets - self.anchors), 0, REACH)

    def _discord(self, offsets: np.ndarray, beside: np.ndarray) -> np.ndarray:
        return DISCORD * (1 + self.is_new_ground) * ramp(_length(beside - offsets), SEAM, 3 * SEAM).mean(0)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))
