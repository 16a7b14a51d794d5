"""The processes that torchrun started, or just this one."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, TypeVar

import torch
import torch.distributed as dist
from torch import nn

from reshuffle.models.faults import DeviceError

T = TypeVar("T")


@dataclass(frozen=True)
class Ranks:
    device: torch.device
    rank: int = 0
    count: int = 1
    cards: Any = None  # NCCL's group, for gradients; without one, they go through gloo as all else does

    @property
    def writes(self) -> bool:
        return self.rank == 0

    @property
    def share(self) -> tuple[int, int]:
        return self.rank, self.count

    def gather(self, value: T) -> list[T]:
        """Return every rank's `value`, to every rank."""
        values: list[Any] = [value] * self.count
        if self.count > 1:
            dist.all_gather_object(values, value)
        return values

    def any(self, flag: bool) -> bool:
        if self.count == 1:
            return flag
        votes = torch.tensor(int(flag))
        dist.all_reduce(votes)
        return bool(votes)

    def parallel(self, module: nn.Module) -> nn.Module:
        """Average the module's gradients over the ranks."""
        return nn.parallel.DistributedDataParallel(module, process_group=self.cards) if self.count > 1 else module


def alone() -> bool:
    return int(os.environ.get("WORLD_SIZE", 1)) == 1


@contextmanager
def join(device: torch.device, patience: timedelta = timedelta(minutes=30)) -> Iterator[Ranks]:
    if alone():
        yield Ranks(device)
        return
    if device.type == "mps":
        raise DeviceError("several processes cannot share MPS; run one, or use --device cpu")
    if device.type == "cuda":
        torch.cuda.set_device(device)
    dist.init_process_group("gloo", timeout=patience)
    ranks = Ranks(device, dist.get_rank(), dist.get_world_size())
    card = str(torch.cuda.get_device_properties(device).uuid) if device.type == "cuda" else None
    places = ranks.gather(card and dist.is_nccl_available() and (socket.gethostname(), card))
    if all(places) and len(set(places)) == ranks.count:  # NCCL refuses two ranks on one card
        ranks = replace(ranks, cards=dist.new_group(backend="nccl", timeout=patience))
    yield ranks
    dist.destroy_process_group()  # not after a failure: it waits for the other ranks, which are waiting for this one
