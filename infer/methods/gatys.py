"""Gatys et al. 2016: match the style's Gram matrices and the content's relu4_2."""

import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.content import Content
from reshuffle.infer.optimise.lbfgs import minimise, out_of_range
from reshuffle.infer.optimise.losses import gram_errors
from reshuffle.infer.options.declared import Options
from reshuffle.infer.progress import Progress
from reshuffle.infer.style.scaled import StyleAt
from reshuffle.models.layers import differentiable
from reshuffle.models.vgg import Vgg

CONTENT_LAYER = "relu4_2"
CONTENT_SCALE = 0.05  # makes a content weight of 1 a good balance
RANGE_WEIGHT = 100.0


@differentiable()
def paint(content: Content, style_at: StyleAt, vgg: Vgg, options: Options, progress: Progress) -> Tensor:
    layout, grams = vgg(content.image, [CONTENT_LAYER])[CONTENT_LAYER].float(), style_at(1).grams(vgg)

    def loss(image: Tensor) -> Tensor:
        features = vgg(image, [*grams, CONTENT_LAYER])
        style = gram_errors(vgg, features, grams).square().mean()
        fidelity = CONTENT_SCALE * F.mse_loss(features[CONTENT_LAYER].float(), layout)
        return style + options.overall.content_weight * fidelity + RANGE_WEIGHT * out_of_range(image).square().mean()

    return minimise(loss, content.image, options.steps, progress)
