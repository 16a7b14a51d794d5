"""Short descriptors for patches: PCA over channels, then PCA over patches, each applied as one convolution."""

from dataclasses import dataclass

import torch
from torch import Tensor

from reshuffle.infer.maps.grid import Grid
from reshuffle.infer.maps.layout import to_rows
from reshuffle.models.faults import finite
from reshuffle.models.layers import strided_conv
from reshuffle.models.moments import Goal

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
    return _axes_of((span.T @ rows).float().cpu(), whitening).to(rows)


def channel_axes(goal: Goal, count: int, whitening: float) -> Tensor:
    """Return the same for features whose moments are known: their energy is in their mean and their widest spreads."""
    widest = (goal.axes * goal.spreads)[0].T[: count - 1]
    return _axes_of(torch.cat([goal.mean[0], widest]).cpu(), whitening)


def _axes_of(condensed: Tensor, whitening: float) -> Tensor:
    """Return all the principal axes of a few rows (count, C), which have nearly those of the many."""
    products = (condensed @ condensed.T).double()
    total = products.trace() + 1e-20
    energies, rotation = (x.flip(-1) for x in torch.linalg.eigh(products / total))
    gains = (energies * len(condensed) + WHITENING_FLOOR) ** (-whitening / 2)
    lengths = (energies.clamp_min(LEAST_ENERGY) * total).sqrt()
    return (rotation * (gains / lengths)).T.float() @ condensed


def _orthonormal(columns: Tensor) -> Tensor:
    """Cholesky's QR, which is several times as fast as Householder's. Columns that add nothing new come out faint."""
    columns = columns.double()
    products = columns.T @ columns
    products.diagonal().add_(1e-12 * products.trace() + 1e-30)
    return torch.linalg.solve_triangular(torch.linalg.cholesky(products), columns.T, upper=False).T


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
