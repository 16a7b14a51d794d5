"""Choosing the device and the precision."""

import ctypes
import os
import platform
import threading
from contextlib import AbstractContextManager, nullcontext

import torch

from reshuffle.data.environment import ignored_warnings
from reshuffle.data.errors import notice
from reshuffle.models.faults import OUT_OF_MEMORY, DeviceError

CPU = torch.device("cpu")
PRECISIONS = {"bfloat16": torch.bfloat16, "float32": torch.float32}
KEPT_BYTES = {-3: 32 * 2**20, -1: 256 * 2**20}  # M_MMAP_THRESHOLD and M_TRIM_THRESHOLD: of a block, and in all
OMP_PAUSE_SOFT = 1

_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None  # with all that torch has loaded beside it
_mps_lock = threading.RLock()
_workers: dict[str, int] = {}  # process IDs


def choose_device(name: str | torch.device = "auto") -> torch.device:
    """Resolve "auto" to CUDA, MPS or the CPU. Under torchrun, each process gets a GPU of its own."""
    counts = {"cuda": torch.cuda.device_count(), "mps": int(torch.backends.mps.is_available()), "cpu": 1}
    if name == "auto":
        try:
            return choose_device(next(kind for kind, count in counts.items() if count))
        except DeviceError as error:
            announce_cpu(error)
            return CPU
    kind, _, number = str(name).partition(":")
    if kind == "cuda" and not number and torch.cuda.is_initialized() and "LOCAL_RANK" not in os.environ:
        number = str(torch.cuda.current_device())  # the host's choice, by `set_device`
    if not number and counts.get(kind):
        number = str(int(os.environ.get("LOCAL_RANK", 0)) % counts[kind])
    if not number.isdecimal() or int(number) >= counts.get(kind, 0):
        present = [f"{kind}:{i}" if kind == "cuda" else kind for kind, count in counts.items() for i in range(count)]
        raise DeviceError(f"there is no device '{name}' here; choose from auto, {', '.join(present)}")
    return _tried(torch.device(kind, int(number))) if kind == "cuda" else torch.device(kind)


def announce_cpu(cause: DeviceError) -> None:
    notice("using-cpu", "using the CPU, as %s", cause)


def _tried(device: torch.device) -> torch.device:
    """A card is counted even if the driver is too old, or torch has no kernels for it; only running one tells."""
    try:
        with ignored_warnings():
            torch.ones(1, device=device).add(1).item()
    except (RuntimeError, AssertionError) as error:
        cause = str(error).strip().partition("\n")[0]
        if OUT_OF_MEMORY.search(cause):
            remedy = "close other programs on it, or use --device cpu"
            raise DeviceError(f"{device} is full; {remedy}", code="out-of-memory") from None
        remedy = "update the driver, install a torch built for this card, or use --device cpu"
        raise DeviceError(f"{device} does not work ({cause}); {remedy}") from None
    return device


def limit_kernel_caches() -> None:
    """A CPU's kernels are compiled for each new shape, and the usual 1024 of them would grow through mixed sizes."""
    for name in "ONEDNN_PRIMITIVE_CACHE_CAPACITY", "LRU_CACHE_CAPACITY":  # read at a process's first convolution
        os.environ.setdefault(name, "256")


def keep_freed_memory() -> None:
    """glibc gives freed maps back to the system at once, and faulting them in again takes a fifth of a call's time."""
    if _GLIBC and not any(x.startswith(("MALLOC_", "GLIBC_TUNABLES")) for x in os.environ):
        for setting, size in KEPT_BYTES.items():
            _GLIBC.mallopt(setting, size)


def release_threads() -> None:
    """End this thread's idle OpenMP workers. GNU's runtime gives each thread a team; with more workers than cores, even
    idle ones, it lets them sleep between operators, and a picture takes half as long again."""
    pause = getattr(_GLIBC, "omp_pause_resource_all", None)
    if pause and torch.get_num_threads() > 1:  # a forked worker has one, and would wait for its parent's team
        pause(OMP_PAUSE_SOFT)


def exclusive(device: torch.device) -> AbstractContextManager[object]:
    """MPS serves one thread at a time."""
    return _mps_lock if device.type == "mps" else nullcontext()


def forked_after_work(device: torch.device) -> bool:
    """Whether a parent process computed before it forked this one. OpenMP would wait for ever for its lost threads."""
    if _workers.setdefault("first", os.getpid()) == os.getpid():
        return False
    if device.type != "cpu":
        raise DeviceError(f"{device} cannot be used after a fork; start the workers with the method 'spawn'")
    return True


def choose_precision(name: str, device: torch.device) -> str:
    """Resolve "auto" to bfloat16 only where the hardware has it: emulated, it is slower than float32."""
    if name not in ("auto", *PRECISIONS):
        raise DeviceError(f"there is no precision '{name}'; choose from auto, {', '.join(PRECISIONS)}")
    return name if name != "auto" else "bfloat16" if _has_bfloat16(device) else "float32"


def choose_dtype(precision: str, device: torch.device) -> torch.dtype:
    return PRECISIONS[choose_precision(precision, device)]


def _has_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device) >= (8, 0)
    return device.type == "cpu" and torch.backends.mkldnn.is_available() and torch.cpu._is_avx512_bf16_supported()
