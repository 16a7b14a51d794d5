"""Nearest neighbours by Euclidean distance: FAISS on the GPU or the CPU, and torch where FAISS cannot be used."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import joined, take
from reshuffle.infer.search import gpu
from reshuffle.models.device import CPU
from reshuffle.models.kernels import is_portable, is_traced
from reshuffle.models.moments import evenly

FLAT_LIMIT = 1024  # keys; above this, the CPU search is approximate
LEADING = 32  # dimensions that the approximate search compares; descriptors put their strongest first
LIST_LENGTH = 512  # keys in a list of that search, on average
LEAST_BATCH = 1024  # numbers in the queries; for fewer, FAISS's fast kernels are not worth starting
BLOCK = 8192  # queries whose candidates are copied at once


def backend(device: torch.device) -> str:
    """A trace cannot record FAISS on a CPU; and on a card, FAISS aborts the process if a capture goes wrong."""
    faiss = None if is_traced() else _faiss()
    if faiss and device.type == "cpu":
        return "faiss-cpu"
    return "faiss-gpu" if faiss and device.type == "cuda" and gpu.has_kernels(faiss, device) else "torch"


class Search(NamedTuple):
    """Some of an index's keys, ready to be searched."""

    keys: Tensor  # (M, D) in float32
    numbers: Tensor  # (M,): what is returned for each
    lists: "InvertedFile | None"

    @classmethod
    def among(cls, keys: Tensor, numbers: Tensor, list_length: int = LIST_LENGTH) -> "Search":
        some = keys.index_select(0, numbers)
        is_approximate = backend(keys.device) == "faiss-cpu" and len(some) > FLAT_LIMIT
        return cls(some, numbers, InvertedFile(some, list_length) if is_approximate else None)

    def __call__(self, queries: Tensor, k: int) -> Tensor:
        """Return the numbers (N, k) of the nearest keys. With fewer than k keys, some are found twice."""
        name, keys, queries, some = backend(queries.device), self.keys, queries.contiguous(), min(k, len(self.keys))
        if name == "faiss-cpu":
            points = queries.numpy()
            found = torch.from_numpy(
                self.lists.search(points, some) if self.lists else _knn(points, keys.numpy(), some)
            )
        else:
            on_card = gpu.card(keys.device).search(_faiss(), keys, queries, some) if name == "faiss-gpu" else None
            found = torch_search(keys, queries, some) if on_card is None else on_card
        found = take(self.numbers, found.clamp_min_(0))  # FAISS finds -1 for a query that is not finite
        return torch.cat([found, found[:, :1].expand(-1, k - some)], 1) if k > some else found


def squared_distances(queries: Tensor, keys: Tensor, numbers: Tensor) -> Tensor:
    """Return (N, K): from each of `queries` (N, D) to the keys that its row of `numbers` (N, K) names."""
    if backend(keys.device) != "faiss-cpu":
        blocks = zip(queries.split(BLOCK), numbers.split(BLOCK), strict=True)
        return joined([F.embedding(some, keys).sub_(block[:, None]).square_().sum(2) for block, some in blocks])
    squares = torch.empty(numbers.shape, dtype=torch.float32)
    arrays = [x.contiguous().numpy() for x in (squares, queries, keys, numbers)]
    with _on_torchs_threads() as faiss:
        faiss.fvec_L2sqr_by_idx(*map(faiss.swig_ptr, arrays), keys.shape[1], *numbers.shape)  # copies no key
    return squares


def torch_search(keys: Tensor, queries: Tensor, k: int) -> Tensor:
    half_norms, found = keys.square().sum(1) / 2, []
    for block in queries.split(max(1, 2 ** (21 if is_portable() else 24) // len(keys))):
        costs = torch.addmm(half_norms, block, keys.T, alpha=-1)
        if k == 1 or is_portable():  # WebGPU has no top k, so it takes the nearest in each of k parts
            found.append(joined([costs[:, part::k].argmin(1, keepdim=True) * k + part for part in range(k)], 1))
        else:
            found.append(costs.topk(k, largest=False).indices)
    return joined(found)


class InvertedFile:
    """Keys in lists, each around one of them. A query is compared only with the list whose centre is nearest.

    FAISS's own serves its queries one by one. Its kernel for the single nearest key takes many at once, and is several
    times as fast; so the lists are few and long, and k results are the nearest in each of k parts of a list.
    """

    def __init__(self, keys: Tensor, list_length: int) -> None:
        points = keys[:, :LEADING].contiguous().numpy()
        count = max(1, len(points) // list_length)
        centres = evenly(len(points), count, CPU).numpy()
        homes = _nearest_one(points, points[centres])
        homes[centres] = range(len(centres))  # so no list is empty, even if all keys are alike
        self.points, self.centres = points, points[centres]
        self.lists = [np.flatnonzero(homes == home) for home in range(len(centres))]

    def search(self, queries: np.ndarray, k: int) -> np.ndarray:
        points = np.ascontiguousarray(queries[:, :LEADING])
        homes, found = _nearest_one(points, self.centres), np.zeros((len(points), k), np.int64)
        for home, members in enumerate(self.lists):
            asking = np.flatnonzero(homes == home)
            asked = points.take(asking, 0)
            for column in range(k if len(asking) else 0):
                part = members[column % len(members) :: k]
                found[asking, column] = part[_nearest_one(asked, self.points.take(part, 0))]
        return found


def _knn(queries: np.ndarray, keys: np.ndarray, k: int) -> np.ndarray:
    with _on_torchs_threads() as faiss:
        return faiss.knn(queries, keys, k)[1]


def _nearest_one(queries: np.ndarray, keys: np.ndarray) -> np.ndarray:
    return _knn(queries, keys, 1)[:, 0]


@contextmanager
def _on_torchs_threads() -> Iterator[Any]:
    """Give FAISS, with as many threads as torch has here: in a data loader's worker, and after a fork, that is one."""
    faiss = _faiss()
    own = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(torch.get_num_threads())
    try:
        yield faiss
    finally:
        faiss.omp_set_num_threads(own)


@cache
def _faiss() -> Any:
    if sys.platform == "darwin":  # the OpenMP runtimes of FAISS and torch crash together there
        return None
    try:
        import faiss
    except (ImportError, OSError, RuntimeError) as error:  # RuntimeError: the GPU wheel without its CUDA libraries
        logging.getLogger("reshuffle").info("FAISS did not load (%s); searching with torch", error)
        return None
    faiss.cvar.distance_compute_blas_threshold = min(faiss.cvar.distance_compute_blas_threshold, LEAST_BATCH)
    return faiss
