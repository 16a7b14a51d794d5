"""Gram matrices of VGG's features (Gu et al. 2018, eq. 3), as means over positions and at VGG's own scale."""

from collections.abc import Sequence

import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import inside_rim, to_rows
from reshuffle.infer.style.map import Copy
from reshuffle.models.vgg import Vgg

GRAM_LAYERS = ("relu1_1", "relu2_1", "relu3_1", "relu4_1", "relu5_1")


def gram(features: Tensor, scales: Tensor) -> Tensor:
    rows, scales = to_rows(features), scales.to(features.device)
    return (rows.T @ rows).float() / len(rows) * scales.outer(scales)


def style_grams(vgg: Vgg, copies: Sequence[Copy], shares: Sequence[float]) -> dict[str, Tensor]:
    grams: dict[str, Tensor] = {}
    for owner, share in enumerate(shares):
        copy = next(copy for copy in copies if copy.owner == owner)  # the original
        inner = inside_rim(copy.image)
        for layer, x in vgg(copy.image[inner], GRAM_LAYERS).items():
            opaque = (copy.labels[inner] >= 0).to(x.device).float()
            opaque = F.avg_pool2d(opaque, 2 ** GRAM_LAYERS.index(layer), ceil_mode=True) + 1e-6
            own = gram(x * opaque.sqrt().to(x.dtype), vgg.scales[layer]) / opaque.mean()
            grams[layer] = grams.get(layer, 0) + share * own
    return grams
