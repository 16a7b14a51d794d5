"""Machines that are not here, as far as mocks can stand for them."""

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


@pytest.mark.parametrize(("has_nccl", "backend"), [(True, "nccl"), (False, "gloo")])
def test_cuda_ranks_use_nccl_only_where_there_is_one(group, monkeypatch, has_nccl, backend):
    monkeypatch.setattr(dist, "is_nccl_available", lambda: has_nccl)
    with ranks.join(torch.device("cuda", 0)):
        pass
    assert group == [backend, "destroy"]


def test_ranks_refuse_mps(group):
    with pytest.raises(DeviceError, match="--device cpu"), ranks.join(torch.device("mps")):
        pass


def test_windows_way_of_running_out_of_memory_is_explained():
    with pytest.raises(DeviceError, match="buy more"), faults.explained_memory("buy more"):
        raise RuntimeError("DefaultCPUAllocator: not enough memory: you tried to allocate 9 bytes.")


def test_a_gpu_is_refused_after_a_fork(monkeypatch):
    monkeypatch.setattr(device, "_workers", {"first": -1})
    with pytest.raises(DeviceError, match="spawn"):
        device.forked_after_work(torch.device("cuda", 0))
