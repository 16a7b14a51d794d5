"""Short descriptors for patches: PCA over channels, then PCA over patches, each applied as one convolution."""

from dataclasses import dataclass

import torch
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import to_rows
from reshuffle.models.faults import finite
from reshuffle.models.layers import strided_conv

FIT_SAMPLES = 1024
LEAST_ENERGY = 1e-6  # of the whole; what is fainter is lost in rounding
WHITENING_FLOOR = 0.02  # of the mean energy; fainter axes hold noise


def principal_axes(rows: Tensor, count: int, whitening: float = 0) -> Tensor:
    """Return (count, C): orthonormal axes for most of the rows' uncentred energy, the strongest first.

    With `whitening`, each is scaled by its share of the energy to the power -whitening / 2.
    This is a randomised SVD (Halko et al. 2011) that starts from some of the rows, so it repeats exactly.
    """
    count = min(count, *rows.shape)
    start = rows[:: len(rows) // count][:count]
    span = _orthonormal(finite((rows @ start.T).cpu())).to(rows)  # (N, count)
    condensed = (span.T @ rows).float().cpu()  # (count, C), with nearly the rows' own axes
    condensed /= condensed.norm().clamp_min(1e-10)
    energies, rotation = (x.flip(-1) for x in torch.linalg.eigh((condensed @ condensed.T).double()))
    gains = (energies * count + WHITENING_FLOOR) ** (-whitening / 2)
    return ((rotation * gains * energies.clamp_min(LEAST_ENERGY).rsqrt()).T.float() @ condensed).to(rows)


def _orthonormal(columns: Tensor) -> Tensor:
    """Cholesky's QR, which is several times as fast as Householder's. Columns that add nothing new come out faint."""
    columns = columns.double()
    products = columns.T @ columns
    products.diagonal().add_(1e-12 * products.trace() + 1e-30)
    return torch.linalg.solve_triangular(torch.linalg.cholesky(products).T, columns, upper=True, left=False)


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
    def fit(cls, maps: Tensor, centres: Tensor, patch: int, dimensions: int, whitening: float = 0) -> "PatchBasis":
        axes = principal_axes(gather_patches(maps, centres, patch), dimensions, whitening)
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
