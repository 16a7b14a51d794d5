"""One photo before the models. Each looks at it once, however many questions follow."""

from functools import cached_property

from PIL import Image
from torch import Tensor

from reshuffle.infer.vision.tokens import saliency
from reshuffle.models.vision.networks import Detection, Embedding, Outlines, Prompt, Vision

SIDE = 1024  # px; no model sees more
TOKENS = 600


class Sight:
    def __init__(self, vision: Vision, picture: Image.Image) -> None:
        """`picture` is in mode RGB, and about `SIDE` long at most."""
        self.vision, self.picture = vision, picture

    @cached_property
    def detections(self) -> list[Detection]:
        return self.vision.detect(self.picture)

    def outline(self, prompt: Prompt, guesses: bool = False) -> Outlines:
        return self.vision.outline(self._embedding, prompt, guesses)

    @cached_property
    def saliency(self) -> Tensor:
        return saliency(self.vision.tokens(self.picture, TOKENS))

    @cached_property
    def _embedding(self) -> Embedding:
        return self.vision.embed(self.picture)
