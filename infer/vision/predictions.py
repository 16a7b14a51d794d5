"""One photo before the models. Each looks at it once, however many questions follow."""

from functools import cached_property

import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import thumbnail
from reshuffle.infer.analysis import SIDE as FIGURES_SIDE
from reshuffle.infer.analysis import figure_logits
from reshuffle.infer.maps.images import to_tensor
from reshuffle.infer.vision.tokens import saliency
from reshuffle.models.checkpoint import Networks
from reshuffle.models.faults import finite
from reshuffle.models.figures import FigureMaps
from reshuffle.models.kernels import rescale
from reshuffle.models.runtime import Runtime
from reshuffle.models.vision.networks import OUTLINE_SIDE, Detection, Embedding, MaskLogits, Prompt

SIDE = 1024  # px; no model sees more
TOKENS = 600
SURE = 8.0  # a logit; larger ones would move an edge as they are smoothed
DOUBT = 1.0  # a logit
LENIENCY = 0.6  # SAM gives about 0 to a collar or a strap, and far less to what lies behind


class Predictions:
    def __init__(self, runtime: Runtime, picture: Image.Image) -> None:
        """`picture` is in mode RGB, and about `SIDE` long at most."""
        self.runtime, self.vision, self.picture = runtime, runtime.vision, picture

    @cached_property
    def figures(self) -> FigureMaps:
        """Logits, as an outline has them."""

        def work(networks: Networks) -> Tensor:
            image = to_tensor(thumbnail(self.picture, 2 * FIGURES_SIDE), networks.encoder.device)
            logits = figure_logits(networks.figures, image, FIGURES_SIDE)
            return finite(rescale(logits, (OUTLINE_SIDE, OUTLINE_SIDE)).cpu())

        return FigureMaps(*self.runtime.run("slim", work).split(1, 1))

    @cached_property
    def detections(self) -> list[Detection]:
        return self.vision.detect(self.picture)

    def outline(self, prompt: Prompt, guesses: bool = False) -> MaskLogits:
        """SAM's logits have a fine check pattern, which would fray any part of a thing that it is unsure of.

        A guess whose area depends on where its logits are cut counts for less, whatever quality SAM claims for it.
        """
        logits, quality = self.vision.outline(self._embedding, prompt, guesses)
        fours = F.avg_pool2d(F.pad(logits[None].clamp(-SURE, SURE), (2, 2, 2, 2), mode="replicate"), 4, 1)
        smooth = F.avg_pool2d(fours, 2, 1)[0] + LENIENCY
        firm, possible = ((smooth > least).sum((1, 2)) for least in (DOUBT, -DOUBT))
        return MaskLogits(smooth, quality * firm / possible.clamp_min(1))

    @cached_property
    def saliency(self) -> Tensor:
        return saliency(self.vision.tokens(self.picture, TOKENS))

    @cached_property
    def _embedding(self) -> Embedding:
        return self.vision.embed(self.picture)
