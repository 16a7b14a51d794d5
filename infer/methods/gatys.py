"""Gatys et al. 2016: match the style's Gram matrices and the content's relu4_2."""

import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.job import Job
from reshuffle.infer.optimise.lbfgs import minimise, out_of_range
from reshuffle.infer.optimise.losses import GRAM_LAYERS, GramLoss

CONTENT_LAYER = "relu4_2"
CONTENT_SCALE = 0.05  # makes a content weight of 1 a good balance
RANGE_WEIGHT = 100.0


def paint(job: Job) -> Tensor:
    vgg = job.networks.vgg
    content = vgg(job.content, [CONTENT_LAYER])[CONTENT_LAYER].float()
    gram_loss = GramLoss(vgg, job.style())

    def loss(image: Tensor) -> Tensor:
        features = vgg(image, [*GRAM_LAYERS, CONTENT_LAYER])
        style = gram_loss(features).square().mean()
        fidelity = CONTENT_SCALE * F.mse_loss(features[CONTENT_LAYER].float(), content)
        return (
            style + job.options.overall.content_weight * fidelity + RANGE_WEIGHT * out_of_range(image).square().mean()
        )

    return minimise(loss, job.content, job.options.steps, job.progress)
