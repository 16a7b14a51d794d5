"""The `best` preset's steps: Adam on the pixels, under the reshuffle loss, a Gram loss and a content loss."""

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import extend, to_rows
from reshuffle.infer.methods.reshuffle.additions import liveliness
from reshuffle.infer.optimise.losses import GRAM_LAYERS, GramLoss, PatchTargets, unscaled
from reshuffle.infer.options.presets import NETWORKS
from reshuffle.infer.style.index import Shape
from reshuffle.infer.transfer import Transfer
from reshuffle.models.layers import differentiable

RATE = 0.19  # of the spread of the style's colours
GRAM_WEIGHT, PATCH_WEIGHT, CONTENT_WEIGHT = 1.17, 2.62, 0.9
SHAPES = {"relu4_1": Shape(5, 80, 128), "relu3_1": Shape(5, 40, 96)}
PENALTY = 0.02
CONTENT_LAYERS = ("relu4_1", "relu5_1")
WRAP_MARGIN = 32  # px


@differentiable()
def polish(transfer: Transfer, image: Tensor) -> Tensor:
    vgg, steps = transfer.networks.vgg, transfer.options.steps
    content = {layer: _standardised(x) for layer, x in vgg(transfer.content, CONTENT_LAYERS).items()}
    content_weight = CONTENT_WEIGHT if any(transfer.options.content_weight) else 0
    gram_loss = GramLoss(vgg, transfer.style())
    usual = NETWORKS[transfer.options.networks]["usage_penalty"]  # those suit the networks' features, and not VGG's
    own = transfer.options.usage_penalty != usual
    penalties = {each.name: each.usage_penalty if own else PENALTY for each in transfer.options.levels}
    patch_targets = PatchTargets(transfer, transfer.style().indexes(vgg, SHAPES), penalties)

    def loss(pixels: Tensor) -> Tensor:
        features = vgg(extend(pixels, WRAP_MARGIN, wrap=True) if transfer.wrap else pixels, GRAM_LAYERS)
        targets = patch_targets(features)
        total = GRAM_WEIGHT * gram_loss(features).mean()
        for level in targets:
            total += PATCH_WEIGHT * _unlikeness(*(to_rows(unscaled(vgg, x, level)) for x in (features, targets)))
        for layer in content if content_weight else ():
            total += content_weight * _unlikeness(_standardised(features[layer]), content[layer])
        return total

    contrast = max(each.covariance.diagonal().mean() for each in transfer.style().pixels.moments).sqrt()
    peak_rate = RATE * contrast * transfer.options.strength * liveliness(transfer, image)
    # Adam, with one denominator for a pixel's channels and a floor under it: plain Adam turns faint gradients to noise.
    mean, square = torch.zeros_like(image), torch.zeros_like(image[:, :1])
    for step in range(1, steps + 1):
        with torch.enable_grad():
            pixels = image.clone().requires_grad_()
            (gradient,) = torch.autograd.grad(loss(pixels), pixels)
        mean.lerp_(gradient, 0.3)
        square.lerp_(gradient.square().mean(1, keepdim=True), 0.1)
        spread = (square / (1 - 0.9**step)).sqrt()
        rate = peak_rate * min(1, 1.5 * (1 - (step - 1) / steps))
        image = (image - rate * mean / (1 - 0.7**step) / (spread + spread.mean() + 1e-9)).clamp(0, 1)
        transfer.progress((1 + step) / (1 + steps))
    return image


def _standardised(features: Tensor) -> Tensor:
    """Without each channel's mean and spread, which are style, what is left is layout."""
    rows = to_rows(features).float()
    centred = rows - rows.mean(0)
    return centred * (centred.square().mean(0) + 1e-3).rsqrt()


def _unlikeness(rows: Tensor, target: Tensor) -> Tensor:
    """From the mean cosine. Written out, it keeps far less for its gradient than torch's own does."""
    products = torch.linalg.vecdot(rows, F.normalize(target, eps=1e-2))
    return (1 - (products * (torch.linalg.vecdot(rows, rows) + 1e-4).rsqrt()).mean()) / 2
