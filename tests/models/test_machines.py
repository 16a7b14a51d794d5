"""Machines that are not here, as far as mocks can stand for them."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest
import torch
import torch.distributed as dist

from reshuffle import DeviceError
from reshuffle.models import device, faults, ranks

CPU = torch.device("cpu")


@pytest.fixture
def old_card(monkeypatch):
    def no_kernel(*_, **__):
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nmore advice")

    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", no_kernel)


@pytest.fixture
def group(monkeypatch):
    calls = []
    monkeypatch.setenv("WORLD_SIZE", "2")
    monkeypatch.setattr(torch.cuda, "set_device", lambda _: None)
    monkeypatch.setattr(dist, "init_process_group", lambda backend, **_: calls.append(backend))
    monkeypatch.setattr(dist, "destroy_process_group", lambda: calls.append("destroy"))
    monkeypatch.setattr(dist, "all_gather_object", lambda values, own: None)
    monkeypatch.setattr(dist, "get_rank", lambda: 0)
    monkeypatch.setattr(dist, "get_world_size", lambda: 2)
    return calls


def test_a_card_without_kernels_gives_way_to_the_cpu_unless_it_was_asked_for(old_card, caplog):
    assert device.choose_device("auto") == CPU
    assert "no kernel image" in caplog.text
    with pytest.raises(DeviceError, match=r"^cuda:0 does not work [^\n]*--device cpu$"):
        device.choose_device("cuda")


def test_a_failing_rank_does_not_wait_for_the_others(group):
    with pytest.raises(ZeroDivisionError), ranks.join(CPU):
        raise ZeroDivisionError
    assert group == ["gloo"]


@pytest.mark.parametrize(("has_nccl", "other", "made"), [(True, "b", ["nccl"]), (True, "a", []), (False, "b", [])])
def test_cuda_ranks_use_nccl_only_where_there_is_one_and_each_has_a_card(group, monkeypatch, has_nccl, other, made):
    def gather(values, own):
        values[1] = own and (own[0], other)

    monkeypatch.setattr(dist, "is_nccl_available", lambda: has_nccl)
    monkeypatch.setattr(dist, "all_gather_object", gather)
    monkeypatch.setattr(dist, "new_group", lambda backend, **_: group.append(backend))
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda device: SimpleNamespace(uuid="a"))
    with ranks.join(torch.device("cuda", 0)):
        pass
    assert group == ["gloo", *made, "destroy"]


def test_cuda_is_the_card_that_the_host_has_chosen(monkeypatch):
    for name, value in ("device_count", 2), ("is_initialized", True), ("current_device", 1):
        monkeypatch.setattr(torch.cuda, name, lambda value=value: value)
    monkeypatch.setattr(device, "_tried", lambda card: card)
    assert device.choose_device("cuda") == device.choose_device("auto") == torch.device("cuda", 1)


def test_a_full_card_is_called_full(monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch, "ones", Mock(side_effect=RuntimeError("CUDA error: out of memory")))
    with pytest.raises(DeviceError, match="cuda:0 is full") as caught:
        device.choose_device("cuda")
    assert caught.value.code == "out-of-memory"


def test_ranks_refuse_mps(group):
    with pytest.raises(DeviceError, match="--device cpu"), ranks.join(torch.device("mps")):
        pass


@pytest.mark.parametrize("words", ["DefaultCPUAllocator: not enough memory", "CUDA error: CUBLAS_STATUS_ALLOC_FAILED"])
def test_other_ways_of_running_out_of_memory_are_explained(words):
    with pytest.raises(DeviceError, match="buy more"), faults.explained_memory("buy more"):
        raise RuntimeError(words)


def test_a_gpu_is_refused_after_a_fork(monkeypatch):
    monkeypatch.setattr(device, "_workers", {"first": -1})
    with pytest.raises(DeviceError, match="spawn"):
        device.forked_after_work(torch.device("cuda", 0))
