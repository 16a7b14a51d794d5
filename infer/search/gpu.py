"""FAISS's exact search on a card. It aborts the process where it cannot start, so it is started only where it can."""

import threading
import weakref
from typing import Any

import torch
from torch import Tensor

CAPABILITIES = (7, 0), (9, 0)  # the first and the last for which its wheel has kernels
SCRATCH_BYTES = 256 * 2**20  # left alone, it reserves up to 1.5 GiB
ROOM_TO_START = 2 * 2**30  # bytes: for its kernels, its cuBLAS and that scratch. With 900 MB free it aborts.
ROOM_TO_SEARCH = 256 * 2**20

_cards: weakref.WeakValueDictionary[torch.device, "Card"] = weakref.WeakValueDictionary()
_failed: dict[torch.device, Any] = {}  # resources that raised. Using them again, or freeing them, may crash.
_lock = threading.RLock()  # FAISS's resources serve one thread at a time


def has_kernels(faiss: Any, device: torch.device) -> bool:
    fits = CAPABILITIES[0] <= torch.cuda.get_device_capability(device) <= CAPABILITIES[1]
    return fits and device not in _failed and hasattr(faiss, "bfKnn") and faiss.get_num_gpus() > 0


def card(device: torch.device) -> "Card":
    """All who hold it share its memory on the card, which is given back when the last lets go."""
    with _lock:
        return _cards.setdefault(device, Card(device))


class Card:
    def __init__(self, device: torch.device) -> None:
        self.device = device
        self._resources: Any = None

    def search(self, faiss: Any, keys: Tensor, queries: Tensor, k: int) -> Tensor | None:
        """Return the indices (N, k) of the nearest keys; or None, if FAISS has no room or has failed."""
        distances, found = queries.new_empty(len(queries), k), queries.new_empty(len(queries), k, dtype=torch.long)
        with _lock, torch.cuda.device(self.device):
            room = ROOM_TO_SEARCH if self._resources else ROOM_TO_START  # beside torch's cache, idle or not
            if self.device in _failed or torch.cuda.mem_get_info(self.device)[0] < room:
                return None
            try:
                if self._resources is None:
                    self._resources = faiss.StandardGpuResources()
                    self._resources.setTempMemory(SCRATCH_BYTES)
                    self._resources.setPinnedMemory(0)
                stream = faiss.cast_integer_to_cudastream_t(torch.cuda.current_stream(self.device).cuda_stream)
                self._resources.setDefaultStream(self.device.index, stream)
                faiss.bfKnn(self._resources, self._request(faiss, keys, queries, distances, found))
            except (RuntimeError, MemoryError):
                _failed[self.device] = self._resources
                return None
        return found

    def _request(self, faiss: Any, keys: Tensor, queries: Tensor, distances: Tensor, found: Tensor) -> Any:
        """By addresses. `faiss.contrib.torch_utils` takes tensors, but importing it changes the host's own indexes."""
        request, floats = faiss.GpuDistanceParams(), faiss.cast_integer_to_float_ptr
        request.metric, request.k, request.dims = faiss.METRIC_L2, found.shape[1], keys.shape[1]
        request.vectors, request.numVectors = floats(keys.data_ptr()), len(keys)
        request.queries, request.numQueries = floats(queries.data_ptr()), len(queries)
        request.vectorType = request.queryType = faiss.DistanceDataType_F32
        request.vectorsRowMajor = request.queriesRowMajor = True
        request.outDistances = floats(distances.data_ptr())
        request.outIndices = faiss.cast_integer_to_idx_t_ptr(found.data_ptr())
        request.outIndicesType = faiss.IndicesDataType_I64
        request.device, request.use_cuvs = self.device.index, False
        return request
