"""One photo before the models. Each looks at it once, however many questions follow."""

from functools import cached_property

import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.infer.vision.tokens import saliency
from reshuffle.models.vision.networks import Detection, Embedding, Outlines, Prompt, Vision

SIDE = 1024  # px; no model sees more
TOKENS = 600
SURE = 8.0  # a logit; lower ones would eat into thin parts as they are smoothed
LENIENCY = 1.25  # SAM gives about 0 to a collar or a strap, and far less to what lies behind


class Sight:
    def __init__(self, vision: Vision, picture: Image.Image) -> None:
        """`picture` is in mode RGB, and about `SIDE` long at most."""
        self.vision, self.picture = vision, picture

    @cached_property
    def detections(self) -> list[Detection]:
        return self.vision.detect(self.picture)

    def outline(self, prompt: Prompt, guesses: bool = False) -> Outlines:
        """SAM's logits have a fine check pattern, which would fray any part of a thing that it is unsure of."""
        logits, quality = self.vision.outline(self._embedding, prompt, guesses)
        pairs = F.avg_pool2d(F.pad(logits[None].clamp_min(-SURE), (1, 1, 1, 1), mode="replicate"), 2, 1)
        return Outlines(F.avg_pool2d(pairs, 2, 1)[0] + LENIENCY, quality)

    @cached_property
    def saliency(self) -> Tensor:
        return saliency(self.vision.tokens(self.picture, TOKENS))

    @cached_property
    def _embedding(self) -> Embedding:
        return self.vision.embed(self.picture)
