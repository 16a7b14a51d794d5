"""Being a guest in someone's process: our work runs under our settings of torch, and their code under theirs.

All of this holds for the present thread alone, so their other threads never see a change.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

from reshuffle.models.device import CPU, exclusive, forked_after_work, release_threads
from reshuffle.models.faults import explained_memory

P = ParamSpec("P")
_within = ContextVar("within", default=False)
_in_callback = ContextVar("in_callback", default=False)


@contextmanager
def isolated(device: torch.device) -> Iterator[None]:
    """Compute the same whatever the caller's autograd mode, autocast, default device and default dtype are.

    Inference mode spares each of a picture's thousands of small steps some bookkeeping. What needs gradients leaves it.
    """
    with ExitStack() as stack:
        if forked_after_work(device):
            torch.set_num_threads(1)
        elif device == CPU and not _within.get():
            stack.callback(release_threads)
        stack.callback(_within.reset, _within.set(True))
        stack.callback(_in_callback.reset, _in_callback.set(False))
        stack.enter_context(exclusive(device))
        stack.enter_context(torch.inference_mode())
        for kind in {"cpu", device.type}:
            stack.enter_context(torch.autocast(kind, enabled=False))
        if torch.empty(0).device != CPU:  # these two slow every operator, so they are entered only if they must be
            stack.enter_context(CPU)
        if torch.empty(0).dtype != torch.float32:
            stack.enter_context(Float32ByDefault())
        stack.enter_context(explained_memory("lower --size, --working-size or --style-scale"))
        yield


def in_present_modes(callback: Callable[P, None], device: torch.device) -> Callable[P, None]:
    """Return what calls it under the settings of torch that hold now, even from within `isolated`."""
    inference, gradients, usual = torch.is_inference_mode_enabled(), torch.is_grad_enabled(), torch.empty(0)
    casts = [(kind, torch.get_autocast_dtype(kind), torch.is_autocast_enabled(kind)) for kind in {"cpu", device.type}]

    def call(*arguments: P.args, **named: P.kwargs) -> None:
        with ExitStack() as stack:
            stack.callback(_in_callback.reset, _in_callback.set(True))
            if usual.device != CPU:
                stack.enter_context(usual.device)
            stack.enter_context(torch.inference_mode(inference))
            stack.enter_context(torch.set_grad_enabled(gradients))
            for kind, dtype, enabled in casts:
                if enabled:
                    stack.enter_context(torch.autocast(kind, dtype))
            callback(*arguments, **named)

    return call


class Float32ByDefault(TorchFunctionMode):
    """Gives float32 wherever torch would give its default dtype. Setting that would change it for every thread."""

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        given = [x for each in (*args, *kwargs.values()) for x in (each if isinstance(each, list | tuple) else [each])]
        tensors = [x for x in given if isinstance(x, Tensor)]
        is_typed = any(isinstance(x, torch.dtype) for x in given) or any(x.is_floating_point() for x in tensors)
        if is_typed or _in_callback.get():
            return function(*args, **kwargs)
        if function in (torch.rand, torch.randn):  # a second call would draw other numbers
            return function(*args, **kwargs | {"dtype": torch.float32})
        result = function(*args, **kwargs)
        is_cast = function.__name__ in ("double", "half", "bfloat16")
        if is_cast or not isinstance(result, Tensor) or result.dtype != torch.get_default_dtype():
            return result
        if not tensors:
            return function(*args, **kwargs | {"dtype": torch.float32})
        if function is torch.where:
            return result.float()
        return function(*(x.float() if isinstance(x, Tensor) else x for x in args), **kwargs)  # whole numbers, divided
