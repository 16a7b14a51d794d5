"""Nearest neighbours by Euclidean distance: FAISS on the GPU or the CPU, and torch where FAISS cannot be used."""

import logging
import sys
import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

FLAT_LIMIT = 2048  # keys; above this, the CPU search is approximate
LEADING = 32  # dimensions that the approximate search compares; descriptors put their strongest first
LIST_LENGTH, MOST_LISTS, PROBES = 64, 256, 2
BLOCK = 8192  # queries whose candidates are copied at once

Search = Callable[[Tensor, int], Tensor]  # (queries, k) to the indices (N, k) of the nearest keys, nearest first

_gpu_lock = threading.Lock()  # FAISS's GPU resources serve one thread at a time


def backend(device: torch.device) -> str:
    faiss = _faiss()
    if faiss and device.type == "cpu":
        return "faiss-cpu"
    return "faiss-gpu" if faiss and device.type == "cuda" and faiss.get_num_gpus() else "torch"


def build_search(keys: Tensor, probes: int = PROBES) -> Search:
    """Index `keys` (M, D) in float32. With fewer than k keys in reach, the nearest one fills the rest of a row."""
    name = backend(keys.device)
    if name == "faiss-cpu":
        search = _faiss_cpu_search(keys, probes)
    else:
        search = partial(_faiss_gpu_search if name == "faiss-gpu" else torch_search, keys.contiguous())

    def filled(queries: Tensor, k: int) -> Tensor:
        found = search(queries.contiguous(), min(k, len(keys)))
        if k > len(keys):
            found = torch.cat([found, found[:, :1].expand(-1, k - len(keys))], 1)
        return found.where(found >= 0, found[:, :1].clamp_min(0))  # FAISS marks a missing result with -1

    return filled


def squared_distances(queries: Tensor, keys: Tensor, numbers: Tensor) -> Tensor:
    """Return (N, K): from each of `queries` (N, D) to the keys that its row of `numbers` (N, K) names."""
    if backend(keys.device) != "faiss-cpu":
        blocks = zip(queries.split(BLOCK), numbers.split(BLOCK), strict=True)
        return torch.cat([F.embedding(some, keys).sub_(block[:, None]).square_().sum(2) for block, some in blocks])
    _follow_torch()
    faiss, squares = _faiss(), torch.empty(numbers.shape, dtype=torch.float32)
    arrays = [x.contiguous().numpy() for x in (squares, queries, keys, numbers)]
    faiss.fvec_L2sqr_by_idx(*map(faiss.swig_ptr, arrays), keys.shape[1], *numbers.shape)  # copies no key
    return squares


def torch_search(keys: Tensor, queries: Tensor, k: int) -> Tensor:
    half_norms = keys.square().sum(1) / 2
    blocks = queries.split(max(1, 2**23 // len(keys)))  # 32 MB of scores at a time
    return torch.cat([torch.addmm(half_norms, block, keys.T, alpha=-1).topk(k, largest=False)[1] for block in blocks])


def _faiss_cpu_search(keys: Tensor, probes: int) -> Search:
    _follow_torch()
    if len(keys) <= FLAT_LIMIT:
        index = _flat(keys)
    else:  # an inverted file whose centroids are keys: no list is empty, and there is nothing to train
        points = keys[:, :LEADING].contiguous()
        picks = torch.randperm(len(keys), generator=torch.Generator().manual_seed(0))
        centroids = points[picks[: min(len(keys) // LIST_LENGTH, MOST_LISTS)]]
        index = _faiss().IndexIVFFlat(_flat(centroids), points.shape[1], len(centroids))
        index.nprobe = probes
        index.add(points.numpy())

    def search(queries: Tensor, k: int) -> Tensor:
        _follow_torch()
        return torch.from_numpy(index.search(queries[:, : index.d].contiguous().numpy(), k)[1])

    return search


def _flat(keys: Tensor) -> Any:
    index = _faiss().IndexFlatL2(keys.shape[1])
    index.add(keys.numpy())
    return index


def _faiss_gpu_search(keys: Tensor, queries: Tensor, k: int) -> Tensor:
    with _gpu_lock, torch.cuda.device(keys.device):  # knn_gpu runs on the current device's stream
        resources = _gpu_resources()
        return _faiss().knn_gpu(resources, queries, keys, k, device=keys.device.index)[1]


@cache
def _gpu_resources() -> Any:
    import faiss.contrib.torch_utils  # lets knn_gpu take and return CUDA tensors

    resources = faiss.StandardGpuResources()
    resources.setTempMemory(256 * 2**20)  # bytes; left alone, it reserves up to 1.5 GiB
    return resources


def _follow_torch() -> None:
    """Give FAISS as many threads as torch has here: in a data loader's worker, and after a fork, that is one."""
    _faiss().omp_set_num_threads(torch.get_num_threads())


@cache
def _faiss() -> Any:
    if sys.platform == "darwin":  # the OpenMP runtimes of FAISS and torch crash together there
        return None
    try:
        import faiss
    except (ImportError, OSError, RuntimeError) as error:  # RuntimeError: the GPU wheel without its CUDA libraries
        logging.getLogger("reshuffle").info("FAISS did not load (%s); searching with torch", error)
        return None
    return faiss
