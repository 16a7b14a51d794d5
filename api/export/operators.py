"""Translations for the torch operators whose usual ONNX forms are slow, or are missing from WebGPU's table."""

import math
from collections.abc import Callable
from typing import Any

import torch
from onnxscript import opset18

OPSET = 18  # WebGPU has GridSample only up to 19

op: Any = opset18
aten = torch.ops.aten


def maximum(first: Any, second: Any) -> Any:
    """`Where` is several times as slow on a CPU."""
    return op.Clip(first, second) if len(second.shape) == 0 else op.Add(second, op.Relu(op.Sub(first, second)))


def minimum(first: Any, second: Any) -> Any:
    return op.Clip(first, None, second) if len(second.shape) == 0 else op.Sub(first, op.Relu(op.Sub(first, second)))


def clamp(values: Any, low: Any = None, high: Any = None) -> Any:
    values = values if low is None else maximum(values, low)
    return values if high is None else minimum(values, high)


def lerp(start: Any, end: Any, weight: Any) -> Any:
    return op.Add(start, op.Mul(op.Sub(end, start), weight))


def power(values: Any, exponent: float) -> Any:
    if exponent in (2, 3):
        return op.Mul(values, values) if exponent == 2 else op.Mul(op.Mul(values, values), values)
    return power(power(values, 2), 2) if exponent == 4 else op.Pow(values, float(exponent))


def quotient(values: Any, divisor: Any) -> Any:
    """We divide only whole numbers that are not negative."""
    return op.Div(values, divisor)


def remainder(values: Any, divisor: Any) -> Any:
    return op.Sub(values, op.Mul(op.Div(values, divisor), divisor))


def rounded(values: Any) -> Any:
    return op.Floor(op.Add(values, 0.5))


def atan2(y: Any, x: Any) -> Any:
    angles = op.Atan(op.Div(y, op.Add(op.Abs(x), 1e-30)))
    mirrored = op.Sub(op.Mul(op.Sub(0.5, op.CastLike(op.Less(y, 0.0), y)), 2 * math.pi), angles)
    return op.Where(op.Less(x, 0.0), mirrored, angles)


TRANSLATIONS: dict[Any, Callable[..., Any]] = {
    aten.maximum.default: maximum,
    aten.minimum.default: minimum,
    aten.clamp.Tensor: clamp,
    aten.clamp_min.Tensor: maximum,
    aten.clamp_max.Tensor: minimum,
    aten.lerp.Tensor: lerp,
    aten.lerp.Scalar: lerp,
    aten.floor_divide.default: quotient,
    aten.remainder.Scalar: remainder,
    aten.remainder.Tensor: remainder,
    aten.pow.Tensor_Scalar: power,
    aten.round.default: rounded,
    aten.atan2.default: atan2,
}
