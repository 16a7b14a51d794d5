"""VGG-19 up to relu5_1, with layers called by name."""

from collections.abc import Iterable, Mapping

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.models.weights import LAYERS, Weights

FIRST_BLOCK = ("relu1_1", "relu1_2")
BAND_ROWS = 104

Features = dict[str, Tensor]


def pad(x: Tensor) -> Tensor:
    """Repeat the border once. Zeros would read as an edge, and draw a frame round every picture."""
    return F.pad(x, (1, 1, 1, 1), mode="replicate")


class Encoder(nn.Module):
    """A frozen VGG-19 whose channels are divided by `scales`, their RMS on the decoder's training images.

    The factors are folded into the weights, so they cost nothing, and every layer's loss has one scale.
    """

    def __init__(self, weights: Weights, scales: Mapping[str, Tensor] | None = None) -> None:
        super().__init__()
        self.source, self.sha256 = weights.source, weights.sha256
        self.scales = dict(scales or {name: torch.ones_like(bias) for name, (_, bias) in weights.convolutions.items()})
        self.weights, self.biases = nn.ParameterDict(), nn.ParameterDict()
        before = torch.ones(3)
        for layer, (weight, bias) in weights.convolutions.items():
            after = self.scales[layer]
            self.weights[layer] = weight * (before / after[:, None])[..., None, None]
            self.biases[layer] = bias / after
            before = after
        self.requires_grad_(False)

    @property
    def device(self) -> torch.device:
        return self.biases["relu1_1"].device

    def place(self, device: torch.device, dtype: torch.dtype) -> "Encoder":
        """Move to `device` and compute in `dtype`, in the memory layout that convolutions are fastest in."""
        return self.to(device, dtype, memory_format=torch.channels_last)  # type: ignore[call-overload]

    def forward(self, image: Tensor, layers: Iterable[str]) -> Features:
        """Encode RGB (N, 3, H, W) in [0, 1]. reluL_* is (N, C, H / 2^(L-1), W / 2^(L-1)), rounded up."""
        wanted = set(layers)
        features: Features = {}
        x = (image - 0.5).to(self.biases["relu1_1"].dtype).contiguous(memory_format=torch.channels_last)
        for layer in LAYERS:
            if len(features) == len(wanted):
                break
            if layer in FIRST_BLOCK and wanted.isdisjoint(FIRST_BLOCK):
                continue
            if layer == "relu2_1" and wanted.isdisjoint(FIRST_BLOCK):
                x = self._first_block(x)
            elif layer.endswith("_1") and layer != "relu1_1":
                x = _pool(x)
            x = self._convolve(x, layer)
            if layer in wanted:
                features[layer] = x
        return features

    def _first_block(self, x: Tensor) -> Tensor:
        """On a CPU, work in bands: whole, these maps are so large that page faults cost as much as the arithmetic."""
        height, bands = x.shape[2], []
        rows = BAND_ROWS if x.is_cpu else height
        for top in range(0, height, rows):
            halo = min(top, 2)
            band = x[:, :, top - halo : top + rows + 2]
            for layer in FIRST_BLOCK:
                band = self._convolve(band, layer)
            bands.append(_pool(band)[:, :, halo // 2 : halo // 2 + (rows + 1) // 2])
        return torch.cat(bands, 2) if len(bands) > 1 else bands[0]

    def _convolve(self, x: Tensor, layer: str) -> Tensor:
        return F.conv2d(pad(x), self.weights[layer], self.biases[layer]).relu_()


def _pool(x: Tensor) -> Tensor:
    return F.max_pool2d(x, 2, ceil_mode=True)


@torch.no_grad()
def measure_scales(encoder: Encoder, images: Iterable[Tensor]) -> dict[str, Tensor]:
    """Return each channel's RMS over batches of images; a nearly dead channel gets a tenth of its layer's mean."""
    energies = [
        {layer: x.float().square().mean((0, 2, 3)) for layer, x in encoder(batch, LAYERS).items()} for batch in images
    ]
    rms = {layer: torch.stack([each[layer] for each in energies]).mean(0).sqrt().cpu() for layer in LAYERS}
    return {layer: value.clamp_min(0.1 * value.mean() + 1e-6) for layer, value in rms.items()}
