"""When FAISS is started on a card. The card is a mock, and FAISS's kernel is its own for the CPU."""

import ctypes
import gc
import weakref
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from reshuffle.infer.search import gpu

faiss = pytest.importorskip("faiss")
pytestmark = pytest.mark.skipif(not hasattr(faiss, "bfKnn"), reason="needs faiss-gpu")
DEVICE = torch.device("cuda", 0)


@pytest.fixture
def card(monkeypatch):
    state = SimpleNamespace(free=8 * 2**30, capability=(9, 0), started=[], fails=False, searches=0)

    class Resources:
        def __init__(self):
            state.started.append(weakref.ref(self))

        def __getattr__(self, name):
            return lambda *_: None

    def array(pointer, kind, *shape):
        return np.ctypeslib.as_array(ctypes.cast(int(pointer), ctypes.POINTER(kind)), shape)

    def search(resources, asked):
        state.searches += 1
        if state.fails:
            raise RuntimeError("cudaMalloc error out of memory")
        keys = array(asked.vectors, ctypes.c_float, asked.numVectors, asked.dims)
        queries = array(asked.queries, ctypes.c_float, asked.numQueries, asked.dims)
        found = faiss.knn(queries, keys, asked.k, asked.metric)[1]
        array(asked.outIndices, ctypes.c_int64, asked.numQueries, asked.k)[:] = found

    for name, value in {"StandardGpuResources": Resources, "bfKnn": search, "get_num_gpus": lambda: 1}.items():
        monkeypatch.setattr(faiss, name, value)
    monkeypatch.setattr(torch.cuda, "device", nullcontext)
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (state.free, 80 * 2**30))
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda device: state.capability)
    monkeypatch.setattr(torch.cuda, "current_stream", lambda device: SimpleNamespace(cuda_stream=0))
    monkeypatch.setattr(gpu, "_failed", {})
    return state


def searched():
    keys, queries = torch.randn(50, 8), torch.randn(9, 8)
    found = gpu.card(DEVICE).search(faiss, keys, queries, 3)
    assert found is None or torch.equal(found, torch.cdist(queries, keys).topk(3, largest=False).indices)
    return found is not None


def test_it_starts_once_for_those_who_hold_it_and_is_freed_with_the_last(card):
    held = gpu.card(DEVICE)
    assert searched() and searched() and len(card.started) == 1
    del held
    gc.collect()
    assert card.started[0]() is None


def test_it_is_not_started_on_a_card_that_is_nearly_full(card):
    card.free = 900 * 2**20
    assert not searched() and not card.started


def test_resources_that_failed_are_never_used_again(card):
    card.fails = True
    assert not searched()
    card.fails = False
    assert not searched() and card.searches == 1 and not gpu.has_kernels(faiss, DEVICE)


@pytest.mark.parametrize(("capability", "fits"), [((6, 1), False), ((7, 0), True), ((9, 0), True), ((12, 0), False)])
def test_it_has_kernels_for_some_cards_alone(card, capability, fits):
    card.capability = capability
    assert gpu.has_kernels(faiss, DEVICE) == fits
