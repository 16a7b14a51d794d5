"""A training run's settings. Free of torch, so that --help answers at once."""

import math
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

CROPS = {"relu2_1": 56, "relu3_1": 64, "relu4_1": 80}  # px on a side, at --crop-scale 1
PHASE_CROPS = {"distil": 96, "sharpen": 80, "figures": 256}


class TrainingError(RuntimeError):
    """A run cannot start or go on."""


def _setting(default: Any, help: str, *, binding: bool = True, **flag: Any) -> Any:
    """A `binding` setting shapes the weights, so a resumed run must repeat it."""
    return field(default=default, metadata={"binding": binding, "flag": {"help": help, **flag}})


@dataclass(frozen=True)
class Settings:
    data: str = _setting("", "a folder of photos, Parquet or WebDataset shards, or a Hub name", required=True)
    out: Path = _setting(None, "the run's folder", binding=False, type=Path, required=True, metavar="RUN")
    val: str | None = _setting(None, "validation images (default: the data's own split, or a few held out)")
    phase: str | None = _setting(
        None,
        "distil, then sharpen: the slim networks; figures: the one that finds them (default: a decoder for VGG)",
        choices=list(PHASE_CROPS),
    )
    paintings: str | None = _setting(None, "a folder of paintings, for half of what a --phase sees")
    teacher: str | None = _setting(
        None, "slim networks whose encoder stands in for VGG in --phase distil, which is faster", metavar="FILE"
    )
    steps: int = _setting(2000, "steps for each level, or for the phase", type=int)
    batch_size: int = _setting(4, "photos in a step, on each rank; each gives two crops", type=int)
    crop_scale: int = _setting(1, "multiplies the crops' sides, which are 56 to 256 px", type=int)
    learning_rate: float = _setting(2e-3, "the peak rate", type=float)
    loss: str = _setting("sharp", "paper: image and feature losses alone", choices=["sharp", "paper"])
    levels: tuple[str, ...] = _setting(tuple(CROPS), "the levels to train", nargs="+", choices=list(CROPS))
    init: str | None = _setting(None, "a checkpoint to fine-tune, 'shipped' or 'open'", metavar="FILE")
    encoder: str | None = _setting(None, "oxford (default), torchvision, or a weights file in torchvision's layout")
    seed: int = _setting(0, "for the first weights and the data's order", type=int)
    save_every: int = _setting(500, "steps between saves, each with validation", binding=False, type=int)
    workers: int = _setting(2, "threads that decode photos, on each rank", binding=False, type=int)
    device: str = _setting("auto", "auto, cpu, cuda or mps", binding=False)
    precision: str = _setting("auto", "of the arithmetic", binding=False, choices=["auto", "bfloat16", "float32"])
    tensorboard: bool = _setting(False, "also log to RUN/tensorboard", binding=False, action="store_true")

    def __post_init__(self) -> None:
        for name in ("steps", "batch_size", "crop_scale", "learning_rate", "save_every", "workers"):
            if not 0 < getattr(self, name) < math.inf:
                raise TrainingError(f"{flag_name(name)} is {getattr(self, name)}; give a number above 0")
        if not 0 <= self.seed < 2**63:
            raise TrainingError(f"--seed is {self.seed}; give a number from 0 to 2^63 - 1")
        object.__setattr__(self, "levels", tuple(level for level in CROPS if level in self.levels))
        if self.phase and (self.levels != tuple(CROPS) or self.loss != "sharp"):
            raise TrainingError("--phase trains all levels under its own losses; leave out --levels and --loss")
        if self.phase == "sharpen" and not self.init:
            raise TrainingError("--phase sharpen needs distilled networks; give --init their checkpoint, or 'shipped'")
        if self.paintings and self.phase not in ("distil", "sharpen"):
            raise TrainingError("--paintings serves only --phase distil and --phase sharpen; leave it out")
        if self.encoder and self.phase == "figures":
            raise TrainingError("--phase figures needs no VGG-19; leave out --encoder")
        if self.teacher and self.phase != "distil":
            raise TrainingError("--teacher serves only --phase distil; leave it out")

    @property
    def phases(self) -> tuple[str, ...]:
        """What the run spends `steps` on, in turn: its phase, or each of its levels."""
        return (self.phase,) if self.phase else self.levels

    @property
    def weights(self) -> Path:
        """The small file that the run is for."""
        return self.out / ("figures.safetensors" if self.phase == "figures" else "decoder.safetensors")

    def binding(self) -> dict[str, Any]:
        """Return what a resumed run must repeat, as JSON would, with paths made absolute."""
        values = {each.name: asdict(self)[each.name] for each in fields(self) if each.metadata["binding"]}
        for name in ("data", "val", "paintings", "teacher", "init", "encoder"):
            if values[name] and Path(values[name]).exists():
                values[name] = str(Path(values[name]).resolve())
        if not self.phase:  # such a run is format 1
            del values["phase"], values["paintings"]
        if not self.teacher:  # nor has format 2 one
            del values["teacher"]
        return {**values, "levels": list(self.levels)}


def flag_name(setting: str) -> str:
    return "--" + setting.replace("_", "-")
