"""The checkpoint format: a decoder, and the identity and channel scales of the encoder that it fits."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from reshuffle import checkpoints
from reshuffle.models.decoder import LEVELS, Decoder
from reshuffle.models.encoder import Encoder
from reshuffle.models.weights import CHANNELS, OXFORD, TORCHVISION, EncoderError, load_weights

FORMAT, VERSION = "reshuffle-decoder", 1
ARCHITECTURE = "residual-upconv"
SHIPPED = Path(checkpoints.__file__).with_name("decoder.safetensors")

Header = dict[str, Any]


class CheckpointError(ValueError):
    """A checkpoint or a saved training run is missing, damaged, or of a kind that this release cannot read."""


@dataclass(frozen=True)
class Networks:
    """An encoder and the decoder that fits it. Stages outside `levels` are untrained, and are never saved."""

    encoder: Encoder
    decoder: Decoder
    levels: tuple[str, ...]

    def pack(self, dtype: torch.dtype) -> tuple[dict[str, Tensor], Header]:
        stages = self.decoder.stages.state_dict()
        tensors = {f"stages.{key}": x.to(dtype) for key, x in stages.items() if key.split(".")[0] in self.levels}
        tensors |= {f"scales.{layer}": scale for layer, scale in self.encoder.scales.items()}
        return tensors, {
            "architecture": {"name": ARCHITECTURE, "widths": self.decoder.widths},
            "encoder": {"source": self.encoder.weights.source, "sha256": self.encoder.weights.sha256},
            "levels": self.levels,
        }

    @classmethod
    def unpack(cls, tensors: dict[str, Tensor], header: Header, path: Path, encoder: str | None = None) -> "Networks":
        """Rebuild what `pack` described. `encoder` says where the encoder's weights are now, if they have moved."""
        try:
            source, sha256 = str(header["encoder"]["source"]), header["encoder"]["sha256"]
            levels = tuple(level for level in LEVELS if level in header["levels"])
            if header["architecture"]["name"] != ARCHITECTURE:
                raise ValueError(f"unknown architecture {header['architecture']['name']}")
            with torch.device("meta" if levels == LEVELS else "cpu"):  # draws no random numbers that would go unused
                decoder = Decoder(header["architecture"]["widths"])
            for level in levels:
                stage = {key: x.float() for key, x in section(tensors, f"stages.{level}.").items()}
                decoder.stages[level].load_state_dict(stage, assign=True)
            decoder.to(memory_format=torch.channels_last)
            scales = {layer: tensors[f"scales.{layer}"].view(width) for layer, width in CHANNELS.items()}
            if not all(x.isfinite().all() for x in tensors.values()):
                raise ValueError("non-finite weights")
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            cause = str(error).splitlines()[0].rstrip(":")
            raise CheckpointError(f"{path} does not hold the decoder that it states ({cause}); copy it again") from None

        beside = path.with_name(Path(source).name)
        if source not in (OXFORD, TORCHVISION) and not Path(source).is_file() and beside.is_file():
            source = str(beside)
        weights = load_weights(encoder or source)
        if weights.sha256 != sha256:
            raise EncoderError(f"{path} does not fit the encoder {weights.source}; give --encoder its own: {source}")
        return cls(Encoder(weights, scales), decoder, levels)


def load_checkpoint(path: Path = SHIPPED, encoder: str | None = None) -> Networks:
    return Networks.unpack(*read_tensors(path, FORMAT, VERSION), path, encoder)


def checkpoint_bytes(networks: Networks) -> bytes:
    return tensor_bytes(*networks.pack(torch.float16), FORMAT, VERSION)


def tensor_bytes(tensors: dict[str, Tensor], header: Header, kind: str, version: int) -> bytes:
    """Serialise as safetensors, which cannot hold code, with `header` as JSON in the metadata."""
    metadata = {"reshuffle": json.dumps({"format": kind, "version": version, **header})}
    return save({key: x.cpu().contiguous() for key, x in tensors.items()}, metadata)


def read_tensors(path: Path, kind: str, version: int) -> tuple[dict[str, Tensor], Header]:
    if not path.is_file():
        raise CheckpointError(f"there is no checkpoint file {path}; give a training run's decoder.safetensors")
    try:
        with safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {}).get("reshuffle", "{}"))
            tensors = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118 (not a dict)
    except (SafetensorError, OSError, ValueError) as error:
        raise CheckpointError(f"{path} is damaged or not a safetensors file ({error}); copy it again") from None
    if not isinstance(header, dict) or header.get("format") != kind:
        raise CheckpointError(f"{path} is not a {kind} file; give one that `reshuffle train` wrote")
    if header.get("version") != version:
        raise CheckpointError(f"{path} has format version {header.get('version')}, not {version}; upgrade reshuffle")
    return tensors, header


def section(tensors: dict[str, Tensor], prefix: str) -> dict[str, Tensor]:
    return {key.removeprefix(prefix): x for key, x in tensors.items() if key.startswith(prefix)}
