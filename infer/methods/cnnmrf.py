"""CNNMRF (Li and Wand 2016). With a usage penalty, it is the image-domain optimisation of Gu et al., section 4.2."""

from dataclasses import replace

import torch
from torch import Tensor

from reshuffle.infer.maps.pixels import rescale
from reshuffle.infer.optimise.lbfgs import minimise, out_of_range
from reshuffle.infer.optimise.losses import PatchTargets, unscaled
from reshuffle.infer.style.index import Shape
from reshuffle.infer.transfer import Progress, Transfer
from reshuffle.models.layers import differentiable

SHAPES = {"relu4_1": Shape(3, 192, 256), "relu3_1": Shape(3, 96, 192)}
CONTENT_LAYER = "relu4_2"
SMOOTHNESS_UNIT = 255**2 * 5e4  # for the paper's 0.001 to weigh anything beside sums over VGG's large features
COARSEST = 64  # px; the pyramid starts below this
RANGE_WEIGHT = 100.0


def paint(transfer: Transfer) -> Tensor:
    """Section 5: start from noise at the top of a pyramid, and optimise each resolution from the one before."""
    transfer, zooms = replace(transfer, content=transfer.recoloured()), [1.0]
    while max(transfer.size) * zooms[0] >= COARSEST:
        zooms.insert(0, zooms[0] / 2)
    sizes = [tuple(max(1, round(side * zoom)) for side in transfer.size) for zoom in zooms]
    noise = torch.rand(1, 3, *sizes[0], generator=transfer.random, device=transfer.content.device) - 0.5
    image = transfer.style().pixels.moments[0].mean.view(3, 1, 1) + noise / 4
    for zoom, size in zip(zooms, sizes, strict=True):
        progress = lambda done, zoom=zoom: transfer.progress(zoom**2 * (1 + 3 * done) / 4)  # noqa: E731
        image = optimise_resolution(transfer, rescale(image, size), zoom, progress)
    return image


@differentiable()
def optimise_resolution(transfer: Transfer, start: Tensor, zoom: float, progress: Progress) -> Tensor:
    vgg, options = transfer.networks.vgg, transfer.options
    content = unscaled(vgg, vgg(rescale(transfer.content, start.shape[2:]), [CONTENT_LAYER]), CONTENT_LAYER)
    content_weight = options.overall.content_weight / zoom**2  # or the coarse levels would copy the style's layout
    penalties = dict.fromkeys(SHAPES, options.overall.usage_penalty)
    patch_targets = PatchTargets(transfer, transfer.style(zoom).indexes(vgg, SHAPES), penalties)

    def energy(image: Tensor) -> Tensor:
        """Eq. 1."""
        features = vgg(image, [*SHAPES, CONTENT_LAYER])
        targets = patch_targets(features)  # eq. 3
        errors = (unscaled(vgg, features, level) - unscaled(vgg, targets, level) for level in SHAPES)
        style = sum(error.square().sum() for error in errors)  # eq. 2
        fidelity = (unscaled(vgg, features, CONTENT_LAYER) - content).square().sum()  # eq. 4
        roughness = SMOOTHNESS_UNIT * (image.diff(dim=2).square().sum() + image.diff(dim=3).square().sum())  # eq. 5
        overflow = 255**2 * out_of_range(image).square().sum()
        return style + content_weight * fidelity + options.smoothness * roughness + RANGE_WEIGHT * overflow

    return minimise(energy, start, options.steps * (1 if zoom == 1 else 2), progress)
