"""Means and covariances, and the linear map that carries one pair to another without the host's help."""

from dataclasses import dataclass
from functools import lru_cache

import torch
from torch import Tensor

from reshuffle.models.faults import finite

SAMPLES = 2048
FEATURE_FLOOR = 0.01  # of the goal's mean variance
LOADING = 1e-4  # of each variance; in float32, a covariance of few rows would otherwise have no Cholesky factor
GOLDEN = 0.6180339887498949


def sample(weights: Tensor, count: int = SAMPLES) -> Tensor:
    """Return up to `count` indices in proportion to `weights`: evenly spread, off any lattice, and without chance."""
    total = (weights * (2**24 / weights.max())).long().cumsum(0)  # whole numbers add up exactly
    marks = (_marks(min(count, len(weights)), weights.device) * total[-1]).long()
    return torch.searchsorted(total, marks.minimum(total[-1]))


def evenly(length: int, count: int, device: torch.device) -> Tensor:
    """What `sample` gives for so many equal weights."""
    return (_marks(count, device) * length).long().clamp_max_(length - 1)


@lru_cache(maxsize=16)
def _marks(count: int, device: torch.device) -> Tensor:
    steps = torch.arange(count, dtype=torch.float64)
    return ((steps + (steps * GOLDEN + 0.5) % 1) / count).float().to(device)


@dataclass(frozen=True)
class Moments:
    mean: Tensor  # (..., 1, C)
    covariance: Tensor  # (..., C, C)

    @classmethod
    def of(cls, rows: Tensor) -> "Moments":
        """Of `rows` (..., N, C)."""
        mean = rows.mean(-2, keepdim=True, dtype=torch.float32)
        centred = rows - mean  # in float32: rounded to bfloat16, a covariance can have negative eigenvalues
        return cls(mean, centred.mT @ centred / rows.shape[-2])

    def as_one_band(self) -> "Moments":
        return Moments(self.mean[None], self.covariance[None])


@dataclass(frozen=True)
class Goal:
    """Moments to be reached, on their principal axes, the strongest first."""

    mean: Tensor  # (..., 1, C)
    axes: Tensor  # (..., C, C): in columns
    spreads: Tensor  # (..., 1, C): the standard deviation along each
    floor: Tensor  # (..., 1): a variance added at both ends, so that directions which hold only noise are not blown up

    @classmethod
    def of(cls, moments: Moments, floor: float | None = None) -> "Goal":
        """Without a `floor`, it is one that suits features."""
        covariance = finite(moments.covariance.cpu()).double()
        typical = covariance.diagonal(0, -2, -1).mean(-1, keepdim=True)
        least = FEATURE_FLOOR * typical + 1e-4 if floor is None else torch.full_like(typical, floor)
        floored = covariance + least[..., None] * torch.eye(covariance.shape[-1])  # first: a blank's would underflow
        variances, axes = (x.flip(-1) for x in torch.linalg.eigh(floored))
        spreads = variances.maximum(least).sqrt()[..., None, :]
        return cls(moments.mean, *(x.float().to(moments.mean.device) for x in (axes, spreads, least)))

    def map_from(self, rows: Tensor, amount: float = 1, gain: float = 1) -> tuple[Tensor, Tensor]:
        """Return the matrix and the shift that move `rows` (..., N, C) by `amount` towards `gain` times our spread.

        Whitening, any rotation and colouring reach the goal. Optimal transport takes the rotation that moves points
        least, which needs eigenvalues; on our axes it is a small one, and one Newton step comes near it.
        """
        turned = Moments.of(rows.float() @ self.axes)  # turning their covariance instead is unsafe under TF32
        turned.covariance.diagonal(0, -2, -1).mul_(1 + LOADING).add_(self.floor)
        root = torch.linalg.cholesky_ex(turned.covariance).L.mT
        overlap, identity = root * self.spreads, torch.eye(rows.shape[-1], device=rows.device)
        own = overlap.diagonal(0, -2, -1)
        twist = (overlap - overlap.mT) / (own[..., None] + own[..., None, :])
        rotation = torch.linalg.solve_ex(
            identity.sub(twist, alpha=0.5), identity.add(twist, alpha=0.5)
        ).result  # Cayley
        onward = torch.linalg.solve_triangular(root, rotation * (gain * self.spreads) @ self.axes.mT, upper=True)
        matrix, shift = self.axes @ onward, self.mean - turned.mean @ onward
        if amount == 1:
            return matrix, shift
        return identity.lerp(matrix, amount), amount * shift
