"""VGG-19 up to relu5_1, with layers called by name."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.models.kernels import on_cpu, pad
from reshuffle.models.layers import differentiable
from reshuffle.models.weights import CHANNELS, LAYERS, Convolution, Weights

FIRST_BLOCK = ("relu1_1", "relu1_2")
BELOW = {upper: lower for lower, upper in pairwise(LAYERS)}
BAND_ROWS = 104

Features = dict[str, Tensor]


class Vgg(nn.Module):
    """A frozen VGG-19 whose channels are divided by `scales`, their RMS on the decoder's training images.

    The factors are folded into the weights, so they cost nothing, and every layer's loss has one scale.
    """

    def __init__(self, weights: Weights, scales: Mapping[str, Tensor] | None = None) -> None:
        super().__init__()
        self.weights = weights
        self.scales = dict(scales or {layer: torch.ones(width) for layer, width in CHANNELS.items()})
        self.place(torch.device("cpu"), torch.float32)

    def place(self, device: torch.device, dtype: torch.dtype) -> "Vgg":
        """Compute on `device`, in `dtype`."""
        self.device, self.dtype = device, dtype
        self._folded: dict[str, Convolution] = {}  # filled as layers are used: most weights lie above relu4_1
        return self

    def forward(self, image: Tensor, layers: Iterable[str]) -> Features:
        """Encode RGB (N, 3, H, W) in [0, 1]. reluL_* is (N, C, H / 2^(L-1), W / 2^(L-1)), rounded up."""
        wanted = set(layers)
        features: Features = {}
        x = (image - 0.5).to(self.dtype).contiguous(memory_format=torch.channels_last)
        remaining = list(LAYERS)
        if wanted.isdisjoint(FIRST_BLOCK):
            x, remaining = self._first_block(x), remaining[len(FIRST_BLOCK) :]
        for layer in remaining:
            if len(features) == len(wanted):
                break
            x = self._convolve(_pool(x) if layer.endswith("_1") and layer != remaining[0] else x, layer)
            if layer in wanted:
                features[layer] = x
        return features

    def _first_block(self, x: Tensor) -> Tensor:
        """Convolve twice and pool. A CPU works in bands, since page faults on the whole maps cost as much again."""
        height, bands = x.shape[2], []
        rows = BAND_ROWS if on_cpu(x) else height
        for top in range(0, height, rows):
            halo = min(top, 2)
            band = x[:, :, top - halo : top + rows + 2]
            for layer in FIRST_BLOCK:
                band = self._convolve(band, layer)
            bands.append(_pool(band)[:, :, halo // 2 : halo // 2 + (rows + 1) // 2])
        return torch.cat(bands, 2) if len(bands) > 1 else bands[0]

    def _convolve(self, x: Tensor, layer: str) -> Tensor:
        if layer not in self._folded:
            self._folded[layer] = self._fold(layer)
        return F.conv2d(pad(x), *self._folded[layer]).relu_()

    @differentiable()
    def _fold(self, layer: str) -> Convolution:
        weight, bias = self.weights.convolution(layer)
        before, after = self.scales[BELOW[layer]] if layer in BELOW else torch.ones(3), self.scales[layer]
        weight = weight * (before / after[:, None])[..., None, None]
        weight = weight.to(self.device, self.dtype, memory_format=torch.channels_last)
        return weight, (bias / after).to(self.device, self.dtype)


def _pool(x: Tensor) -> Tensor:
    return F.max_pool2d(x, 2, ceil_mode=True)


@torch.no_grad()
def measure_scales(encoder: Vgg, images: Iterable[Tensor]) -> dict[str, Tensor]:
    """Return each channel's RMS over batches of images; a nearly dead channel gets a tenth of its layer's mean."""
    energies = [
        {layer: x.float().square().mean((0, 2, 3)) for layer, x in encoder(batch, LAYERS).items()} for batch in images
    ]
    rms = {layer: torch.stack([each[layer] for each in energies]).mean(0).sqrt().cpu() for layer in LAYERS}
    return {layer: value.clamp_min(0.1 * value.mean() + 1e-6) for layer, value in rms.items()}
