"""The networks on a device, and where work goes when that device fails it."""

import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import torch

from reshuffle.models.checkpoint import CheckpointError, Networks, checkpoint_file, load_checkpoint
from reshuffle.models.decoder import LEVELS
from reshuffle.models.device import (
    CPU,
    PRECISIONS,
    announce_cpu,
    choose_device,
    choose_dtype,
    choose_precision,
    keep_freed_memory,
    limit_kernel_caches,
)
from reshuffle.models.faults import MissingOperator, NotFinite, explained_memory, explained_operators
from reshuffle.models.figures import load_figures
from reshuffle.models.graphs import Graphs
from reshuffle.models.host import isolated
from reshuffle.models.layers import differentiable
from reshuffle.models.vision.networks import Vision

T = TypeVar("T")


class Runtime:
    """Loads each kind of networks when it is first needed. Threads may share one."""

    def __init__(
        self,
        device: str | torch.device,
        precision: str,
        checkpoint: Path | str | None,
        encoder: str | None,
        models: Path | None = None,
        cuda_graphs: bool = False,
    ) -> None:
        limit_kernel_caches()
        keep_freed_memory()
        self.device, self._may_move = choose_device(device), device == "auto"
        self._precision, self._checkpoint, self.encoder = precision, checkpoint, encoder
        self._lock = threading.Lock()
        self._loaded: dict[tuple[Path, torch.device, str], Networks] = {}
        first = self.run("slim", lambda networks: networks.kind)
        self.own_kind = first if isinstance(checkpoint, Path) else None
        self.graphs = Graphs(self.device) if cuda_graphs and self.device.type == "cuda" else None
        self.vision = Vision(self.device, choose_dtype(precision, self.device), models)

    def run(self, kind: str, work: Callable[[Networks], T]) -> T:
        """Return `work(networks)`, which may be called again.

        After NaN or infinity, this one call is repeated in float32. After a missing operator, "auto" moves to the CPU.
        """
        wanted = self._precision
        while True:
            device = self.device
            try:
                with isolated(device), explained_operators(device):
                    precision = choose_precision(wanted, device)
                    return work(self._networks(checkpoint_file(self._checkpoint, kind), device, precision))
            except NotFinite:
                if precision == "float32":
                    raise
                wanted = "float32"
            except MissingOperator as error:
                if not self._may_move:
                    raise
                self._move_to_cpu(error)

    def _networks(self, path: Path, device: torch.device, precision: str) -> Networks:
        with self._lock, differentiable(), explained_memory("close other programs, or use --device cpu"):
            if (path, device, precision) not in self._loaded:
                networks = load_checkpoint(path, self.encoder)
                if missing := [level for level in LEVELS if level not in networks.levels]:
                    raise CheckpointError(f"{path} has no stage for {' or '.join(missing)}; let its training finish")
                networks.settle(device, PRECISIONS[precision])
                figures = load_figures().settle(device, PRECISIONS[precision])
                self._loaded[path, device, precision] = replace(networks, _figures=figures)
            return self._loaded[path, device, precision]

    def _move_to_cpu(self, cause: MissingOperator) -> None:
        with self._lock:
            if self.device != CPU:  # another thread may have been first
                announce_cpu(cause)
                self.device, self._loaded = CPU, {}
