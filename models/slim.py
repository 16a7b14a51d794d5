"""The slim encoder: VGG-19's three levels on their principal axes, for a twentieth of the arithmetic."""

from collections.abc import Iterable, Mapping

import torch
from torch import Tensor, nn

from reshuffle.models.layers import Conv, DownConv, Residual, Stem
from reshuffle.models.vgg import Features

# For each level: its channels, which are as many as the axes that it keeps, and its residual blocks.
SHAPES = {"relu2_1": (32, 1), "relu3_1": (48, 2), "relu4_1": (96, 2)}


class SlimEncoder(nn.Module):
    """A trunk with no map at full resolution.

    `axes` (channels, VGG's channels) are what each level learns to give of VGG's features. They are uncentred, so
    cosines and norms keep their meaning; and the features are signed.
    Format 2's is not `thin`: its blocks have two 3x3 convolutions, and each level has a head.
    """

    def __init__(
        self, axes: Mapping[str, Tensor], shapes: Mapping[str, tuple[int, int]] = SHAPES, thin: bool = True
    ) -> None:
        super().__init__()
        self.axes, self.shapes, self.thin = dict(axes), shapes, thin
        self.trunk, self.heads, before = nn.ModuleDict(), nn.ModuleDict(), 3
        for level, (width, blocks) in shapes.items():
            enter = DownConv(before, width) if self.trunk else Stem(before, width)
            self.trunk[level] = nn.Sequential(enter, *(Residual(width, 1 if thin else 3) for _ in range(blocks)))
            head = [] if thin else [Conv(width, 2 * width, 1), nn.ReLU(True), Conv(2 * width, width, 1)]
            self.heads[level] = nn.Sequential(*head)
            before = width
        self.to(memory_format=torch.channels_last)
        self.device, self.dtype = torch.device("cpu"), torch.float32

    def place(self, device: torch.device, dtype: torch.dtype) -> "SlimEncoder":
        """Compute on `device`, in `dtype`."""
        self.device, self.dtype = device, dtype
        return self.to(device)

    def forward(self, image: Tensor, layers: Iterable[str]) -> Features:
        """Encode RGB (N, 3, H, W) in [0, 1], to maps of the same sizes as VGG's."""
        wanted = set(layers)
        features: Features = {}
        x = (image - 0.5).to(self.dtype).contiguous(memory_format=torch.channels_last)
        for level, stage in self.trunk.items():
            if len(features) == len(wanted):
                break
            x = stage(x)
            if level in wanted:
                features[level] = self.heads[level](x)
        return features

    def project(self, features: Features) -> Features:
        """Return what this encoder should give, in float32, where VGG gives `features`."""
        return {
            level: (x.permute(0, 2, 3, 1).float() @ self.axes[level].T.to(x.device)).permute(0, 3, 1, 2)
            for level, x in features.items()
        }


@torch.no_grad()
def measure_axes(batches: Iterable[Features]) -> dict[str, Tensor]:
    """Return the leading axes of VGG's features, with one factor a level that brings them to unit RMS there."""
    grams: dict[str, list[Tensor]] = {level: [] for level in SHAPES}
    for features in batches:
        for level in SHAPES:
            rows = features[level].permute(0, 2, 3, 1).flatten(0, 2).float()
            grams[level].append((rows.T @ rows / len(rows)).cpu())
    axes = {}
    for level, (width, _) in SHAPES.items():
        energies, vectors = torch.linalg.eigh(torch.stack(grams[level]).mean(0).double())
        axes[level] = (vectors[:, -width:].flip(1).T / energies[-width:].mean().sqrt()).float().contiguous()
    return axes
