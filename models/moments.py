"""Means and covariances, and the linear map that carries one pair to another."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from reshuffle.models.faults import finite
from reshuffle.models.kernels import optimal_transport, table

SAMPLES = 2048
FEATURE_FLOOR = 0.01  # of the target's mean variance
LOADING = 1e-4  # of each variance; in float32, a covariance of few rows would otherwise have no Cholesky factor
GOLDEN = 0.6180339887498949


def sample(weights: Tensor, count: int = SAMPLES) -> Tensor:
    """Return up to `count` indices in proportion to `weights`: evenly spread, off any lattice, and with no noise."""
    return chosen_by(_marks(min(count, len(weights)), weights.device), weights)


def chosen_by(marks: Tensor, weights: Tensor) -> Tensor:
    """Lay the `weights` end to end from 0 to 1, and return the index that each of the `marks` falls on."""
    total = (weights * (2**24 / weights.max())).long().cumsum(0)  # a GPU adds only whole numbers the same way each time
    return torch.searchsorted(total, (marks * total[-1]).long().minimum(total[-1]))


def evenly(length: int, count: int, device: torch.device) -> Tensor:
    """What `sample` gives for so many equal weights."""
    return (_marks(min(count, length), device) * length).long().clamp_max_(length - 1)


@table(32)
def _marks(count: int, device: torch.device) -> Tensor:
    steps = torch.arange(count, dtype=torch.float64)
    return ((steps + (steps * GOLDEN + 0.5) % 1) / count).float().to(device)


def to_host(tensors: Sequence[Tensor]) -> list[Tensor]:
    """Copy them to the CPU, with one wait for the device."""
    if not tensors or tensors[0].is_cpu:
        return list(tensors)
    parts = torch.cat([each.flatten() for each in tensors]).cpu().split([each.numel() for each in tensors])
    return [part.view(each.shape) for part, each in zip(parts, tensors, strict=True)]


class Moments(NamedTuple):
    mean: Tensor  # (..., 1, C)
    covariance: Tensor  # (..., C, C)

    @classmethod
    def of(cls, rows: Tensor) -> "Moments":
        """Of `rows` (..., N, C)."""
        mean = rows.float().mean(-2, keepdim=True)
        centred = rows - mean  # in float32: rounded to bfloat16, a covariance can have negative eigenvalues
        return cls(mean, centred.mT @ centred / rows.shape[-2])


class TargetMoments(NamedTuple):
    """Moments on their principal axes, the strongest first."""

    mean: Tensor  # (..., 1, C)
    axes: Tensor  # (..., C, C): in columns
    spreads: Tensor  # (..., 1, C): the standard deviation along each
    floor: Tensor  # (..., 1): a variance added at both ends, so that directions which hold only noise are not blown up

    @classmethod
    def fit(cls, samples: Sequence[Tensor], floor: float | None = None) -> "list[TargetMoments]":
        """Return one, on the CPU, for each of the `samples` (..., N, C). Without a `floor`, it suits features."""
        moments, targets = to_host([part for rows in samples for part in Moments.of(rows)]), []
        for mean, covariance in zip(moments[::2], moments[1::2], strict=True):
            typical = finite(covariance).double().diagonal(0, -2, -1).mean(-1, keepdim=True)
            least = FEATURE_FLOOR * typical + 1e-4 if floor is None else torch.full_like(typical, floor)
            floored = covariance + least[..., None] * torch.eye(mean.shape[-1])  # first: a blank's would underflow
            variances, axes = (x.flip(-1) for x in torch.linalg.eigh(floored))
            targets.append(
                cls(mean, axes.float(), variances.maximum(least).sqrt()[..., None, :].float(), least.float())
            )
        return targets

    def to(self, device: torch.device) -> "TargetMoments":
        return TargetMoments(*(each.to(device) for each in self))

    def map_from(self, rows: Tensor, amount: Tensor | float = 1, gain: float = 1) -> tuple[Tensor, Tensor]:
        """Return the matrix and the shift that move `rows` (..., N, C) by `amount` towards `gain` times our spread."""
        turned = Moments.of(rows.float() @ self.axes)  # turning their covariance instead is unsafe under TF32
        identity = torch.eye(rows.shape[-1], device=rows.device)
        covariance = turned.covariance.addcmul(identity, self.floor[..., None].add(turned.covariance, alpha=LOADING))
        onward = optimal_transport(covariance, gain * self.spreads) @ self.axes.mT
        return identity + (self.axes @ onward - identity) * amount, (self.mean - turned.mean @ onward) * amount
