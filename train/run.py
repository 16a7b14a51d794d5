"""A run's saved state: all that is needed to go on exactly, apart from the small file that stylizing loads."""

from dataclasses import asdict, dataclass, field
from typing import Any

import torch
from torch import Tensor

from reshuffle.data.files import atomic_write
from reshuffle.models.checkpoint import (
    CheckpointError,
    Networks,
    checkpoint_bytes,
    read_tensors,
    section,
    tensor_bytes,
)
from reshuffle.train.feed import Position
from reshuffle.train.settings import Settings, TrainingError, flag_name

FORMAT = "reshuffle-run"
STATE, DECODER, METRICS = "state.safetensors", "decoder.safetensors", "metrics.jsonl"


@dataclass(frozen=True)
class State:
    networks: Networks
    positions: list[Position]  # one for each rank
    step: int = 0  # counted over all levels
    optimizer: dict[str, Tensor] = field(default_factory=dict)


def save_state(state: State, settings: Settings) -> None:
    """Write the decoder first: a run killed between the two files then repeats the steps and writes it again."""
    tensors, header = state.networks.pack(torch.float32)
    if not all(x.half().isfinite().all() for key, x in tensors.items() if key.startswith(("stages.", "slim."))):
        raise TrainingError("the weights have blown up, and the last save is kept; lower --learning-rate in a new run")
    tensors |= {f"optimizer.{key}": x for key, x in state.optimizer.items()}
    header |= {"settings": settings.binding(), "step": state.step, "positions": [asdict(p) for p in state.positions]}
    version = state.networks.version
    files = {DECODER: checkpoint_bytes(state.networks), STATE: tensor_bytes(tensors, header, FORMAT, version)}
    for name, data in files.items():
        with atomic_write(settings.out / name) as file:
            file.write(data)


def load_state(settings: Settings, ranks: int) -> State | None:
    """Return the run saved in `settings.out`, if there is one, provided that `settings` agree with it."""
    path = settings.out / STATE
    if not path.exists():
        if (settings.out / DECODER).exists() and not (settings.out / METRICS).exists():
            raise TrainingError(f"{settings.out} holds a decoder but no run, and it would be lost; use another --out")
        return None
    tensors, header = read_tensors(path, FORMAT)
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
    return State(Networks.unpack(tensors, header, path), positions, step, section(tensors, "optimizer."))


def _show(value: Any) -> str:
    return " ".join(value) if isinstance(value, list) else "unset" if value is None else str(value)
