"""A pretend accelerator: it answers to "mps", computes on the CPU, and refuses what a real one would.

The storages that count as being on it are marked. One mode sees torch's functions, where devices are named and mixed;
the other sees the operators that those turn into, and looks them up in torch's own table.
"""

import weakref
from collections import Counter
from contextlib import contextmanager
from functools import cache
from importlib.resources import files
from unittest.mock import patch

import torch
import torch._dynamo  # a dispatch mode would import it at its first operator, and break that operator
import yaml
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

DEVICE, CPU = torch.device("mps"), torch.device("cpu")
MAY_MIX = {"copy_", "__set__", "_has_compatible_shallow_copy_type"}
WAITING = {"_local_scalar_dense", "nonzero", "bincount", "_unique2", "masked_select", "equal", "_linalg_check_errors"}
STORAGES = weakref.WeakSet()  # outlives a test, as tensors in caches do


class Refused(BaseException):
    """No `Exception`, so that no fallback can hide it."""


@cache
def _table():
    text = (files("torchgen") / "packaged/ATen/native/native_functions.yaml").read_text(encoding="utf-8")
    return {entry["func"].partition("(")[0]: entry for entry in yaml.load(text, yaml.CSafeLoader)}


def backends_without(operator):
    """Those of MPS and CUDA that have no kernel for an operator such as "add.Tensor"."""
    entry = _table().get(operator, {})
    rows = [entry, _table().get(entry.get("structured_delegate"), {})]
    keys = {key.strip() for row in rows for names in row.get("dispatch", ()) for key in names.split(",")}
    keys |= {"CUDA"} if any("ufunc_inner_loop" in row for row in rows) else set()
    return set() if not keys or any(key.startswith("Composite") for key in keys) else {"MPS", "CUDA"} - keys


def order_shows(name, args, kwargs):
    """Whether the result may vary on CUDA, where threads add and write in any order.

    These are the forward operators that `torch.use_deterministic_algorithms` lists. Whole numbers add up exactly.
    """
    name, tensors = name.partition(".")[0].rstrip("_"), _tensors(args, kwargs)
    words = [x for x in (*args, *kwargs.values()) if isinstance(x, str | bool)]
    adds = (
        name in ("index_add", "scatter_add", "bincount")
        or (name in ("index_put", "put") and True in words)
        or (name == "scatter_reduce" and words[0] in ("sum", "mean", "prod"))
        or (name == "cumsum" and args[0].numel() == args[0].shape[args[1]])  # several rows are each summed in order
    )
    if adds:
        return any(x.is_floating_point() and x.frac().any() for x in tensors)
    if name in ("index_copy", "scatter"):
        axis = args[1] if name == "scatter" else 0
        return not args[2].sort(axis).values.diff(dim=axis).all()  # some place is written twice
    return name in ("index_put", "put", "histc") or (name == "convolution" and words[0])  # that is, transposed


def _tensors(*values):
    return [x for x in tree_leaves(values) if isinstance(x, Tensor)]


class Generator(torch.Generator):
    def __new__(cls, device=CPU):
        generator = super().__new__(cls)
        generator.pretends = torch.device(device) == DEVICE
        return generator

    def __init__(self, device=CPU):
        pass


class Functions(TorchFunctionMode):
    def __init__(self):
        super().__init__()
        self.computing, self.seen = False, Counter()

    def holds(self, tensor):
        return not tensor.is_mkldnn and tensor.untyped_storage() in STORAGES

    def mark(self, result):
        for tensor in _tensors(result):
            if tensor.dtype == torch.float64:
                raise Refused("float64 on the device")
            STORAGES.add(tensor.untyped_storage())
        return result

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), function.__name__
        tensors = _tensors(args, kwargs)
        there = any(map(self.holds, tensors))
        if name == "__get__":
            answers = {"device": DEVICE, "is_cpu": False, "is_mps": True} if there else {}
            return answers.get(function.__self__.__name__, function(*args))
        if name in ("to", "cpu"):
            return self._move(function, *args, **kwargs)
        if name in ("numpy", "__array__") and there:
            raise Refused("numpy() of a tensor on the device")
        if kwargs.get("device") is not None:
            there, kwargs["device"] = torch.device(kwargs["device"]) == DEVICE, CPU
        elif there and name not in MAY_MIX:
            self._check_together(name, args, tensors)
        if kwargs.get("generator") is not None and getattr(kwargs["generator"], "pretends", False) != there:
            raise Refused(f"mixed devices in {name}: the generator is on another")
        if not there or name in MAY_MIX:
            return function(*args, **kwargs)
        self.seen["upload"] += name in ("tensor", "new_tensor")
        self.seen["wait"] += name == "tolist"
        self.computing = True
        try:
            return self.mark(function(*args, **kwargs))
        finally:
            self.computing = False

    def _check_together(self, name, args, tensors):
        """A scalar may stay on the CPU, and so may the indices into a tensor on the device."""
        if name in ("__getitem__", "__setitem__"):
            tensors = _tensors(args[0], args[2:])
        if not all(self.holds(x) for x in tensors if x.ndim):
            raise Refused(f"mixed devices in {name}")

    def _move(self, function, tensor, *args, copy=False, **kwargs):
        if function.__name__ == "cpu":
            args = (CPU,)
        if args and isinstance(args[0], Tensor):
            args = (DEVICE if self.holds(args[0]) else CPU, args[0].dtype)
        device, dtype, _, layout = torch._C._nn._parse_to(*args, **kwargs)
        there = self.holds(tensor) if device is None else device == DEVICE
        if there != self.holds(tensor):
            self.seen["upload" if there else "wait"] += 1
        copy = copy or there != self.holds(tensor)
        moved = tensor.to(CPU, dtype, copy=copy, memory_format=layout or torch.preserve_format)
        return self.mark(moved) if there else moved


class Operators(TorchDispatchMode):
    def __init__(self, functions, lacking):
        super().__init__()
        self.functions, self.lacking = functions, lacking

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        if not self.functions.computing:
            return operator(*args, **(kwargs or {}))
        name = operator.name().removeprefix("aten::")
        self.functions.seen.update([name, "wait"] if name in WAITING else [name])
        if name in self.lacking:
            raise NotImplementedError(f"The operator 'aten::{name}' is not currently implemented for the MPS device.")
        if backends := backends_without(name):
            raise Refused(f"{name} has no kernel for {' or '.join(sorted(backends))}")
        if order_shows(name, args, kwargs or {}):
            self.functions.seen["unordered"] += 1
        result = operator(*args, **(kwargs or {}))
        self.functions.mark([x for x in _tensors(result) if x.ndim or x.dtype != torch.float64])  # not Python's numbers
        return result


@contextmanager
def accelerator(lacking=()):
    """Yield counts of its operators, waits, uploads and unordered sums. Those `lacking` fail as on an older system."""
    functions = Functions()
    with (
        patch.object(torch.backends.mps, "is_available", lambda: True),
        patch.object(torch, "Generator", Generator),
        # In inference mode, we would see a function such as `flatten` whole, and not the kernels that it runs.
        patch.object(torch, "inference_mode", lambda mode=True: torch.set_grad_enabled(not mode)),
        Operators(functions, lacking),
        functions,
    ):
        yield functions.seen
