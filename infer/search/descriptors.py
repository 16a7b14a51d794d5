"""Short descriptors for patches: PCA over channels, then PCA over patches, each applied as one convolution."""

import torch
from torch import Tensor

from reshuffle.infer.maps.grid import patch_members
from reshuffle.infer.maps.layout import rows_at
from reshuffle.models.faults import finite
from reshuffle.models.moments import TargetMoments

FIT_SAMPLES = 512
LEAST_ENERGY = 1e-6  # of the whole; what is fainter is lost in rounding
WHITENING_FLOOR = 0.02  # of the mean energy; fainter axes hold noise


def principal_axes(rows: Tensor, count: int, whitening: float = 0) -> Tensor:
    """Return (count, C): orthonormal axes for most of the rows' uncentred energy, the strongest first.

    With `whitening`, each is scaled by its share of the energy to the power -whitening / 2.
    This is a randomised SVD (Halko et al. 2011) that starts from some of the rows, so it repeats exactly. It runs on
    the CPU, since it needs float64.
    """
    count = min(count, *rows.shape)
    start = rows[:: len(rows) // count][:count]
    span = _orthonormal(finite(rows @ start.T)).to(rows)  # (N, count)
    return _axes_of((span.T @ rows).float(), whitening)


def channel_axes(target: TargetMoments, count: int, whitening: float) -> Tensor:
    """Return the same for features whose moments are known: their energy is in their mean and their widest spreads."""
    widest = (target.axes * target.spreads)[0].T[: count - 1]
    return _axes_of(torch.cat([target.mean[0], widest]), whitening)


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
    return rows_at(maps, patch_members(centres, patch, maps.shape[3]).flatten()).reshape(len(centres), -1)


def patch_filters(patches: Tensor, side: int, dimensions: int, whitening: float = 0) -> Tensor:
    """Return the principal axes of what `gather_patches` returned, as a convolution's kernel (D, C, side, side)."""
    axes = principal_axes(patches, dimensions, whitening)
    return axes.view(len(axes), side, side, -1).permute(0, 3, 1, 2)
