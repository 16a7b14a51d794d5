"""Translations for the torch operators whose usual ONNX forms are slow, or are missing from WebGPU's table.

Parameters have the names in torch's schemas, by which torch 2.10 matches them.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from onnxscript import opset18

OPSET = 18  # WebGPU has GridSample only up to 19

op: Any = opset18
aten = torch.ops.aten


def maximum(self: Any, other: Any) -> Any:
    """`Where` is several times as slow on a CPU."""
    return op.Clip(self, other) if len(other.shape) == 0 else op.Add(other, op.Relu(op.Sub(self, other)))


def minimum(self: Any, other: Any) -> Any:
    return op.Clip(self, None, other) if len(other.shape) == 0 else op.Sub(self, op.Relu(op.Sub(self, other)))


def clamp(self: Any, min: Any = None, max: Any = None) -> Any:
    values = self if min is None else maximum(self, min)
    return values if max is None else minimum(values, max)


def clamp_max(self: Any, max: Any) -> Any:
    return minimum(self, max)


def lerp(self: Any, end: Any, weight: Any) -> Any:
    return op.Add(self, op.Mul(op.Sub(end, self), weight))


def power(self: Any, exponent: float) -> Any:
    if exponent in (2, 3):
        return op.Mul(self, self) if exponent == 2 else op.Mul(op.Mul(self, self), self)
    return power(power(self, 2), 2) if exponent == 4 else op.Pow(self, float(exponent))


def quotient(self: Any, other: Any) -> Any:
    """We divide only whole numbers that are not negative."""
    return op.Div(self, other)


def remainder(self: Any, other: Any) -> Any:
    return op.Sub(self, op.Mul(op.Div(self, other), other))


def rounded(self: Any) -> Any:
    return op.Floor(op.Add(self, 0.5))


def atan2(self: Any, other: Any) -> Any:
    y, x = self, other
    angles = op.Atan(op.Div(y, op.Add(op.Abs(x), 1e-30)))
    mirrored = op.Sub(op.Mul(op.Sub(0.5, op.CastLike(op.Less(y, 0.0), y)), 2 * math.pi), angles)
    return op.Where(op.Less(x, 0.0), mirrored, angles)


TRANSLATIONS: dict[Any, Callable[..., Any]] = {
    aten.maximum.default: maximum,
    aten.minimum.default: minimum,
    aten.clamp.Tensor: clamp,
    aten.clamp_min.Tensor: clamp,
    aten.clamp_max.Tensor: clamp_max,
    aten.lerp.Tensor: lerp,
    aten.lerp.Scalar: lerp,
    aten.floor_divide.default: quotient,
    aten.remainder.Scalar: remainder,
    aten.remainder.Tensor: remainder,
    aten.pow.Tensor_Scalar: power,
    aten.round.default: rounded,
    aten.atan2.default: atan2,
}
