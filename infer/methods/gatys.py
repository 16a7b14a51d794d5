"""Gatys et al. 2016: match the style's Gram matrices and the content's relu4_2."""

import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.optimise.lbfgs import minimise, out_of_range
from reshuffle.infer.optimise.losses import GRAM_LAYERS, GramLoss
from reshuffle.infer.transfer import Transfer
from reshuffle.models.layers import differentiable

CONTENT_LAYER = "relu4_2"
CONTENT_SCALE = 0.05  # makes a content weight of 1 a good balance
RANGE_WEIGHT = 100.0


@differentiable()
def paint(transfer: Transfer) -> Tensor:
    vgg = transfer.networks.vgg
    content = vgg(transfer.content, [CONTENT_LAYER])[CONTENT_LAYER].float()
    gram_loss = GramLoss(vgg, transfer.style())

    def loss(image: Tensor) -> Tensor:
        features = vgg(image, [*GRAM_LAYERS, CONTENT_LAYER])
        style = gram_loss(features).square().mean()
        fidelity = CONTENT_SCALE * F.mse_loss(features[CONTENT_LAYER].float(), content)
        return (
            style
            + transfer.options.overall.content_weight * fidelity
            + RANGE_WEIGHT * out_of_range(image).square().mean()
        )

    return minimise(loss, transfer.content, transfer.options.steps, transfer.progress)
