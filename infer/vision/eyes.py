"""How to hold a creature so that it is known again: its eyes and nose wholly, its face well, and its coat a little.

DINOv2 describes the eyes of most creatures alike, so those of the cat among our examples find the others.
"""

from functools import cached_property
from importlib.resources import files

import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.data.read import load_image
from reshuffle.infer.maps.pixels import blur, ramp
from reshuffle.infer.vision import things
from reshuffle.infer.vision.tokens import directions
from reshuffle.models.vision.networks import Vision

EYES, NOSE = [(0.38, 0.38), (0.70, 0.45)], [(0.58, 0.81)]  # in examples/cat.jpg
CAT_TOKENS, TOKENS = (100, 300), 600
EYE_COSINES, NOSE_COSINES, FACE_COSINES = (0.15, 0.35), (0.3, 0.55), (0.08, 0.25)  # not at all, and wholly
NOSE_HOLD, FACE_HOLD, COAT_HOLD = 0.8, 0.55, 0.27
MARGIN = 0.08  # of a creature's box
MOST_LOOKED_AT = 6


class Eyes:
    def __init__(self, vision: Vision) -> None:
        self.vision = vision

    def hold(self, outlines: list[Tensor], picture: Image.Image) -> Tensor:
        """Return a map like an outline's, from 0 to 1. It is to be cut to the outlines."""
        held = torch.full_like(outlines[0], COAT_HOLD)
        side = held.shape[2]
        for outline in sorted(outlines, key=things.area)[-MOST_LOOKED_AT:]:
            corners = torch.tensor(things.box_around(outline > 0)).view(2, 2)
            corners += MARGIN * corners.diff(dim=0) * torch.tensor([[-1], [1]])
            left, top, right, bottom = (corners.clamp(0, 1) * side).round().long().flatten().tolist()
            box = [x * whole / side for x, whole in zip((left, top, right, bottom), 2 * picture.size, strict=True)]
            size = max(1, round(box[2] - box[0])), max(1, round(box[3] - box[1]))
            crop = picture.resize(size, Image.Resampling.BICUBIC, (box[0], box[1], box[2], box[3]))
            part = held[..., top:bottom, left:right]
            part.copy_(part.maximum(self._features(crop, part.shape[2:])))
        return held

    def _features(self, crop: Image.Image, size: tuple[int, ...]) -> Tensor:
        tokens = self.vision.tokens(crop, TOKENS).features
        cosines = (self._known @ directions(tokens).T).view(1, 2, *tokens.shape[2:])
        face = ramp(blur(cosines.clamp_min(0).sum(1, keepdim=True), 2), *FACE_COSINES)
        eyes, nose = F.interpolate(cosines, size, mode="bicubic").split(1, 1)
        features = ramp(eyes, *EYE_COSINES).maximum(NOSE_HOLD * ramp(nose, *NOSE_COSINES))
        return features.maximum(FACE_HOLD * F.interpolate(face, size, mode="bilinear"))

    @cached_property
    def _known(self) -> Tensor:
        """The directions (2, C) of an eye and of a nose."""
        cat, sums = load_image(files("reshuffle.examples").joinpath("cat.jpg").read_bytes()), []
        for count in CAT_TOKENS:
            tokens = self.vision.tokens(cat, count).features
            rows, (down, across) = directions(tokens), tokens.shape[2:]
            places = ([int(y * down) * across + int(x * across) for x, y in each] for each in (EYES, NOSE))
            sums.append(torch.stack([rows[each].sum(0) for each in places]))
        return F.normalize(torch.stack(sums).sum(0), dim=1)
