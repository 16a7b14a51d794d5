"""Means and covariances, and the linear map that carries one pair to another."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from reshuffle.models.faults import finite

SAMPLES = 4096
FEATURE_FLOOR = 0.01  # of the target's mean variance
GOLDEN = 0.6180339887498949


def sample(weights: Tensor, count: int = SAMPLES) -> Tensor:
    """Return up to `count` indices in proportion to `weights`: evenly spread, off any lattice, and without chance."""
    count = min(count, len(weights))
    steps = torch.arange(count, dtype=torch.float64)
    total = weights.cpu().double().cumsum(0)  # MPS has no float64
    marks = (steps + (steps * GOLDEN + 0.5) % 1) / count * total[-1]
    return torch.searchsorted(total, marks).to(weights.device)


@dataclass(frozen=True)
class Moments:
    mean: Tensor  # (C,)
    covariance: Tensor  # (C, C)

    @classmethod
    def of(cls, rows: Tensor) -> "Moments":
        mean = rows.mean(0, dtype=torch.float32)
        centred = rows - mean  # in float32: rounded to bfloat16, a covariance can have negative eigenvalues
        return cls(mean, centred.T @ centred / len(rows))


def feature_floor(targets: Sequence[Moments]) -> float:
    """The `floor` that suits features."""
    return FEATURE_FLOOR * max(target.covariance.diagonal().mean().item() for target in targets) + 1e-4


def transport(rows: Tensor, source: Moments, target: Moments, amount: float, floor: float) -> Tensor:
    """Move `rows` (N, C) by `amount` along the optimal-transport map between two Gaussians.

    `floor` is a variance added to both, so that directions which hold only noise are not blown up.
    """
    identity = torch.eye(rows.shape[1], dtype=torch.float64)
    start, goal = (finite(x.covariance.cpu()).double() + floor * identity for x in (source, target))
    root = torch.linalg.cholesky(goal)
    values, vectors = torch.linalg.eigh(root.T @ start @ root)
    half = root @ vectors * values.clamp_min(floor**2) ** -0.25
    matrix = identity.lerp(half @ half.T, amount).float().to(rows.device)
    shift = source.mean.lerp(target.mean, amount) - source.mean @ matrix
    return torch.addmm(shift.to(rows.dtype), rows, matrix.to(rows.dtype))
