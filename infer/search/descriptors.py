"""Short descriptors for patches: PCA over channels, then PCA over patches, each applied as one convolution."""

from dataclasses import dataclass

import torch
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import to_rows
from reshuffle.models.faults import finite
from reshuffle.models.layers import strided_conv
from reshuffle.models.moments import sample

FIT_SAMPLES = 512
WHITENING_FLOOR = 0.02  # of the mean energy; fainter axes hold noise


def principal_axes(rows: Tensor, count: int, whitening: float = 0) -> Tensor:
    """Return (count, C): orthonormal axes for most of the rows' uncentred energy, the strongest first.

    With `whitening`, each is scaled by its share of the energy to the power -whitening / 2.
    This is a randomised SVD (Halko et al. 2011) that starts from some of the rows, so it repeats exactly.
    """
    scaled, count = rows.float() / rows.norm(dtype=torch.float32).clamp_min(1e-10), min(count, *rows.shape)
    start = scaled[torch.arange(count, device=rows.device) * len(rows) // count]
    span = torch.linalg.qr(finite((scaled @ start.T).cpu()))[0].to(rows.device)  # (N, count)
    condensed = (span.T @ scaled).cpu().double()  # (count, C), with nearly the rows' own axes
    energies, rotation = (x.flip(-1) for x in torch.linalg.eigh(condensed @ condensed.T))
    gains = (energies / energies.mean().clamp_min(1e-10) + WHITENING_FLOOR) ** (-whitening / 2)
    return ((rotation * gains * energies.clamp_min(1e-10).rsqrt()).T @ condensed).float().to(rows)


def gather_patches(maps: Tensor, centres: Tensor, patch: int) -> Tensor:
    """Return the patches (N, patch * patch * C) at `centres`, which lie a radius or more from the border."""
    span = torch.arange(patch, device=maps.device) - patch // 2
    members = centres[:, None] + (span[:, None] * maps.shape[3] + span).flatten()
    return to_rows(maps).index_select(0, members.flatten()).view(len(centres), -1)


@dataclass(frozen=True)
class PatchBasis:
    """The principal axes of a style's patches. Distances between descriptors approach those between patches."""

    filters: Tensor  # (D, C, patch, patch)

    @classmethod
    def fit(cls, maps: Tensor, weights: Tensor, patch: int, dimensions: int, whitening: float = 0) -> "PatchBasis":
        axes = principal_axes(gather_patches(maps, sample(weights, FIT_SAMPLES), patch), dimensions, whitening)
        return cls(axes.view(len(axes), patch, patch, -1).permute(0, 3, 1, 2))

    def project(self, patches: Tensor) -> Tensor:
        """Describe what `gather_patches` returned."""
        return (patches @ self.filters.permute(0, 2, 3, 1).flatten(1).T).float()

    def describe(self, maps: Tensor, grid: Grid) -> Tensor:
        """Return (grid.count, D) in float32."""
        return to_rows(strided_conv(grid.pad(maps), self.filters, None, grid.stride)).float()

    def describe_every(self, maps: Tensor, spacing: int) -> Tensor:
        """Describe the patch at every `spacing`-th position, down and across, of a map that has its own margin."""
        return to_rows(strided_conv(maps, self.filters, None, spacing, self.filters.shape[2] // 2)).float()
