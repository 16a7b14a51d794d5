"""What can go wrong while a device computes, each as one line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor

from reshuffle.data.errors import Explained

OUT_OF_MEMORY = re.compile(
    "out of memory|not enough memory|can't allocate memory|bad_alloc|cudamalloc|_alloc_failed|_allocation_failed",
    re.IGNORECASE,
)
NO_KERNEL = re.compile(r"not (currently |yet )?(implemented|supported)|no kernel image", re.IGNORECASE)


class DeviceError(Explained, RuntimeError):
    """The device or precision that was asked for is not there, or cannot do the work."""

    code = "no-device"


class MissingOperator(DeviceError):
    """The CPU could do this work."""

    code = "missing-operator"

    def __str__(self) -> str:
        return f"{self.args[0]}; upgrade torch, or use --device cpu"


class NotFinite(DeviceError):
    """A higher precision may do this work."""

    code = "not-finite"


def finite(values: Tensor) -> Tensor:
    """Pass on `values`, unless they hold NaN or infinity, which clamping, rounding or a search would hide."""
    if not (values.detach().amax() - values.detach().amin()).isfinite():
        raise NotFinite("painting gave NaN or infinity, even in float32; try other options, networks or --device")
    return values


def tainted(values: Tensor) -> Tensor:
    """Turn infinity into NaN, which no clamping hides from the one check at the end. Unlike that, it needs no wait."""
    return values.add(values, alpha=0)


@contextmanager
def explained_memory(remedy: str) -> Iterator[None]:
    """Turn running out of memory, which torch, FAISS and Pillow each report in their own way, into advice."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, MemoryError | torch.OutOfMemoryError) or OUT_OF_MEMORY.search(str(error)):
            raise DeviceError(f"the device ran out of memory; {remedy}", code="out-of-memory") from None
        raise


@contextmanager
def explained_operators(device: torch.device) -> Iterator[None]:
    """Tell an accelerator's lack of an operator from other errors."""
    try:
        yield
    except RuntimeError as error:
        lacking = isinstance(error, NotImplementedError) or NO_KERNEL.search(str(error))
        if device.type == "cpu" or isinstance(error, DeviceError) or not lacking:
            raise
        cause = re.split(r"\.(?:\s|$)|\n", str(error).strip())[0]
        raise MissingOperator(f"{device} lacks an operator ({cause})") from None
