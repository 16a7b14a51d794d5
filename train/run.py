"""A run's saved state: all that is needed to go on exactly, apart from the small file that stylizing loads."""

from dataclasses import asdict, dataclass, field
from typing import Any

import torch
from torch import Tensor

from reshuffle.data.files import atomic_write
from reshuffle.models import figures
from reshuffle.models.checkpoint import (
    ARCHITECTURES,
    CheckpointError,
    Networks,
    checkpoint_bytes,
    read_tensors,
    section,
    tensor_bytes,
)
from reshuffle.train.feed import Position
from reshuffle.train.settings import Settings, TrainingError, flag_name

FORMAT, FIGURES_VERSION = "reshuffle-run", 4
STATE, METRICS = "state.safetensors", "metrics.jsonl"
FIRST_WORDS = b'{"level": '  # of that log


@dataclass(frozen=True)
class State:
    networks: Networks | figures.FigureNetwork
    positions: list[Position]  # one for each rank
    step: int = 0  # counted over all levels
    optimizer: dict[str, Tensor] = field(default_factory=dict)


def save_state(state: State, settings: Settings) -> None:
    """Write the weights first: a run killed between the two files then repeats the steps and writes them again."""
    tensors, header = state.networks.pack(torch.float32)
    learned = (x for key, x in tensors.items() if key.startswith(("stages.", "slim.", "figures.")))
    if not all(x.half().isfinite().all() for x in learned if x.ndim):
        raise TrainingError("the weights have blown up, and the last save is kept; lower --learning-rate in a new run")
    tensors |= {f"optimizer.{key}": x for key, x in state.optimizer.items()}
    header |= {"settings": settings.binding(), "step": state.step, "positions": [asdict(p) for p in state.positions]}
    if isinstance(state.networks, Networks):
        weights, version = checkpoint_bytes(state.networks), state.networks.version
    else:
        weights = tensor_bytes(*state.networks.pack(torch.float16), figures.FORMAT, figures.VERSION)
        version = FIGURES_VERSION
    for path, data in (
        (settings.weights, weights),
        (settings.out / STATE, tensor_bytes(tensors, header, FORMAT, version)),
    ):
        with atomic_write(path) as file:
            file.write(data)


def load_state(settings: Settings, ranks: int) -> State | None:
    """Return the run saved in `settings.out`, if there is one, provided that `settings` agree with it."""
    path = settings.out / STATE
    if not path.exists():
        _check_unused(settings)
        return None
    tensors, header = read_tensors(path, FORMAT, [*ARCHITECTURES, FIGURES_VERSION])
    try:
        saved, step = dict(header["settings"]), int(header["step"])
        positions = [Position(**each) for each in header["positions"]]
    except (KeyError, TypeError, ValueError):
        raise CheckpointError(f"{path} is damaged; restore it, or start again with another --out") from None

    given = settings.binding()
    differing = [name for name in {**saved, **given} if saved.get(name) != given.get(name)]
    clashes = [f"{flag_name(name)} {_show(saved.get(name))} (not {_show(given.get(name))})" for name in differing]
    if len(positions) != ranks:
        clashes.append(f"{len(positions)} processes (not {ranks})")
    if clashes:
        raise TrainingError(f"{settings.out} was started with {', '.join(clashes)}; repeat that, or use another --out")
    finds_figures = header["version"] == FIGURES_VERSION
    networks = figures.FigureNetwork.unpack(tensors, path) if finds_figures else Networks.unpack(tensors, header, path)
    return State(networks, positions, step, section(tensors, "optimizer."))


def _check_unused(settings: Settings) -> None:
    """A run that was killed before its first save has left a log of ours. Without one, files there are someone's."""
    log = settings.out / METRICS
    if log.is_file() and log.read_bytes()[: len(FIRST_WORDS)] in (b"", FIRST_WORDS):
        return
    for path in log, settings.weights, settings.out / "loss.png", *settings.out.glob("samples-*.png"):
        if path.exists():
            raise TrainingError(f"{settings.out} holds {path.name} but no run, and it would be lost; use another --out")


def _show(value: Any) -> str:
    return " ".join(value) if isinstance(value, list) else "unset" if value is None else str(value)
