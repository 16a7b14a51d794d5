"""Replaying a module as a CUDA graph, which starts its thousands of small kernels at once."""

import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import torch
from cachetools import LRUCache
from torch import Tensor, nn
from torch.utils._pytree import tree_flatten, tree_map_only, tree_unflatten

from reshuffle.models.kernels import Trace, on_stream, tracing

STREAMS = 4  # on which the pictures of a batch are painted side by side, each with graphs of its own
KEPT_GRAPHS, KEPT_SHAPES = 4 * STREAMS, 64

T = TypeVar("T")


class Graphs:
    """The first call with some shapes is eager, the second is captured, and later ones are replayed.

    All three take a trace's kernels, so they give the same pixels. Threads take turns at a graph.
    """

    def __init__(self, device: torch.device) -> None:
        self.device, self._lock = device, threading.Lock()
        self._streams = [torch.cuda.Stream(device) for _ in range(STREAMS)]
        self._seen, self._graphs = LRUCache[Hashable, bool](KEPT_SHAPES), LRUCache[Hashable, Graph](KEPT_GRAPHS)

    def call(self, kind: Callable[..., nn.Module], settings: tuple[Hashable, ...], *inputs: Any) -> Any:
        """Return `kind(*settings)(*inputs)`. The inputs are trees of tensors and of hashable values."""
        leaves, structure = tree_flatten(inputs)
        key = (
            kind,
            settings,
            structure,
            torch.cuda.current_stream(self.device),
            *((x.shape, x.stride(), x.dtype) if isinstance(x, Tensor) else x for x in leaves),
        )
        with self._lock:
            if key not in self._graphs and self._seen.pop(key, False):
                self._graphs[key] = Graph(self.device, lambda: kind(*settings), inputs)
            if key in self._graphs:
                return self._graphs[key].replay([each for each in leaves if isinstance(each, Tensor)])
            self._seen[key] = True
        with tracing(Trace(False, {})):
            return kind(*settings)(*inputs)

    def side_by_side(self, work: Callable[[T], Tensor], items: Sequence[T]) -> list[Tensor]:
        """The caller must keep all that `work` reads until this returns."""
        current, results = torch.cuda.current_stream(self.device), []
        for stream in self._streams:
            stream.wait_stream(current)
        try:
            for number, item in enumerate(items):
                with on_stream(self._streams[number % STREAMS]):
                    results.append(work(item))
        finally:
            for stream in self._streams:
                stream.synchronize()
        return results


class Graph:
    def __init__(self, device: torch.device, build: Callable[[], nn.Module], inputs: tuple[Any, ...]) -> None:
        leaves, structure = tree_flatten(inputs)
        own = [each.clone() if isinstance(each, Tensor) else each for each in leaves]
        self.inputs = [each for each in own if isinstance(each, Tensor)]
        self.device, self.trace = device, Trace(False, {})
        with torch.cuda.device(device), tracing(self.trace):
            self.module, self.graph, stream = build(), torch.cuda.CUDAGraph(), torch.cuda.Stream()
            stream.wait_stream(torch.cuda.current_stream())
            with torch.cuda.stream(stream):  # fills the trace's tables, and lets the libraries allocate
                self.module(*tree_unflatten(own, structure))
            with torch.cuda.graph(self.graph, stream=stream, capture_error_mode="thread_local"):
                self.outputs = self.module(*tree_unflatten(own, structure))

    def replay(self, tensors: list[Tensor]) -> Any:
        with torch.cuda.device(self.device):
            torch._foreach_copy_(self.inputs, tensors)
            self.graph.replay()
            return tree_map_only(Tensor, Tensor.clone, self.outputs)
