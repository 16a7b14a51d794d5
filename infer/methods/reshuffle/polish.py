"""The `best` preset's steps: Adam on the pixels, under the reshuffle loss, a Gram loss and a content loss."""

import math
from collections.abc import Callable

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.infer.content import Content, Controls
from reshuffle.infer.maps.layout import extend, to_rows
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.matching.matcher import SearchParameters
from reshuffle.infer.optimise.losses import PatchTargets, gram_errors, unscaled
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.presets import NETWORKS
from reshuffle.infer.progress import Step
from reshuffle.infer.style.prepared import PreparedStyle
from reshuffle.models.kernels import rescale
from reshuffle.models.layers import differentiable
from reshuffle.models.vgg import Vgg

RATE = 0.19  # of the spread of the style's colours
GRAM_WEIGHT, PATCH_WEIGHT, CONTENT_WEIGHT = 1.17, 2.62, 0.9
PENALTY = 0.02
CONTENT_LAYERS = ("relu4_1", "relu5_1")
WRAP_MARGIN = 32  # px


class Gradient(Step):
    @torch.enable_grad()
    def forward(self, loss: Callable[[Tensor], Tensor], image: Tensor) -> Tensor:
        pixels = image.clone().requires_grad_()
        return torch.autograd.grad(loss(pixels), pixels)[0]


class Polish(nn.Module):
    def __init__(self, vgg: Vgg, options: Options, size: tuple[int, int], wrap: bool) -> None:
        super().__init__()
        self.vgg, self.options, self.wrap = vgg, options, wrap
        self.gradient = Gradient(cost=20 * math.prod(size), calls=options.steps)

    @differentiable()
    def forward(
        self, image: Tensor, content: Content, style: PreparedStyle, noise: Noise, controls: Controls
    ) -> Tensor:
        loss, steps = self._loss(content, style, noise), self.options.steps
        peak_rate = RATE * style.statistics.spread * controls.strength * rescale(content.freedom, content.size)
        # Adam, with one floored denominator for a pixel's channels: plain Adam turns faint gradients to noise.
        mean, square = torch.zeros_like(image), torch.zeros_like(image[:, :1])
        for step in range(1, steps + 1):
            gradient = self.gradient(loss, image)
            mean.lerp_(gradient, 0.3)
            square.lerp_(gradient.square().mean(1, keepdim=True), 0.1)
            spread = (square / (1 - 0.9**step)).sqrt()
            rate = peak_rate * min(1, 1.5 * (1 - (step - 1) / steps))
            image = (image - rate * mean / (1 - 0.7**step) / (spread + spread.mean() + 1e-9)).clamp(0, 1)
        return image

    def _loss(self, content: Content, style: PreparedStyle, noise: Noise) -> Callable[[Tensor], Tensor]:
        assert style.polish is not None
        vgg, options, (indexes, grams) = self.vgg, self.options, style.polish
        layers = CONTENT_LAYERS if any(options.content_weight) else ()
        layout = {layer: _standardised(x) for layer, x in vgg(content.image, layers).items()}
        own = options.usage_penalty != NETWORKS[options.networks]["usage_penalty"]  # the usual ones do not suit VGG
        search = {
            x.name: SearchParameters(x.usage_penalty if own else PENALTY, options.max_usage) for x in options.levels
        }
        patch_targets = PatchTargets(indexes, search, noise, content.guides.regions)

        def loss(pixels: Tensor) -> Tensor:
            features = vgg(extend(pixels, WRAP_MARGIN, wrap=True) if self.wrap else pixels, grams)
            targets = patch_targets(features)
            total = GRAM_WEIGHT * gram_errors(vgg, features, grams).mean()
            for level in targets:
                total += PATCH_WEIGHT * _distance(*(to_rows(unscaled(vgg, x, level)) for x in (features, targets)))
            for layer in layout:
                total += CONTENT_WEIGHT * _distance(_standardised(features[layer]), layout[layer])
            return total

        return loss


def _standardised(features: Tensor) -> Tensor:
    """Without each channel's mean and spread, which are style, what is left is layout."""
    rows = to_rows(features).float()
    centred = rows - rows.mean(0)
    return centred * (centred.square().mean(0) + 1e-3).rsqrt()


def _distance(rows: Tensor, target: Tensor) -> Tensor:
    """From the mean cosine. Written out, it keeps far less for its gradient than torch's own does."""
    products = torch.linalg.vecdot(rows, F.normalize(target, eps=1e-2))
    return (1 - (products * (torch.linalg.vecdot(rows, rows) + 1e-4).rsqrt()).mean()) / 2
