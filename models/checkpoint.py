"""The checkpoint format: a decoder, its slim encoder if it has one, and the identity and channel scales of its VGG."""

import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor, nn

from reshuffle import checkpoints
from reshuffle.data.errors import Explained
from reshuffle.models.decoder import LEVELS, Decoder
from reshuffle.models.layers import Conv
from reshuffle.models.slim import SlimEncoder
from reshuffle.models.vgg import Vgg
from reshuffle.models.weights import CHANNELS, OXFORD, TORCHVISION, EncoderError, Weights, load_weights

if TYPE_CHECKING:
    from reshuffle.models.figures import FigureNetwork

FORMAT = "reshuffle-decoder"
# The versions of this format and a run's. Networks are written in the first that can hold them.
ARCHITECTURES = {1: "residual-upconv", 2: "slim-upconv", 3: "thin-upconv"}
_FOLDER = Path(checkpoints.__file__).parent
SHIPPED = {"full": _FOLDER / "decoder.safetensors", "slim": _FOLDER / "slim.safetensors"}
OPEN = "open"  # names the set that learned from no ImageNet photo
OPEN_SET = {kind: path.with_name(f"open-{path.name}") for kind, path in SHIPPED.items()}

Header = dict[str, Any]
Encoder = Vgg | SlimEncoder


class CheckpointError(Explained, ValueError):
    """A checkpoint or a saved training run is missing, damaged, or of a kind that this release cannot read."""

    code = "bad-checkpoint"


@dataclass(frozen=True, eq=False)
class Networks:
    """A decoder and what encodes for it. Stages outside `levels` are untrained, and are never saved."""

    vgg: Vgg
    decoder: Decoder
    levels: tuple[str, ...]
    slim: SlimEncoder | None = None  # with one, VGG serves only losses, and its weights are read on first use
    _figures: "FigureNetwork | None" = None  # a runtime adds it, for painting

    @property
    def figures(self) -> "FigureNetwork":
        assert self._figures is not None
        return self._figures

    @property
    def encoder(self) -> Encoder:
        return self.slim or self.vgg

    @property
    def kind(self) -> str:
        return "slim" if self.slim else "full"

    @property
    def version(self) -> int:
        return 2 + self.slim.thin if self.slim else 1

    def place(self, device: torch.device, dtype: torch.dtype) -> "Networks":
        """Compute on `device`, in `dtype`. Trained weights stay in float32, and are cast as they are used."""
        self.vgg.place(device, dtype)
        self.encoder.place(device, dtype)
        self.decoder.to(device)
        return self

    def freeze(self) -> "Networks":
        self.encoder.requires_grad_(False)
        self.decoder.requires_grad_(False)
        return self

    def settle(self, device: torch.device, dtype: torch.dtype) -> "Networks":
        """Freeze and place them for good."""
        self.freeze().place(device, dtype)
        for layer in *self.encoder.modules(), *self.decoder.modules():
            if isinstance(layer, Conv):
                layer.settle(dtype)
        return self

    def pack(self, dtype: torch.dtype) -> tuple[dict[str, Tensor], Header]:
        stages = self.decoder.stages.state_dict()
        tensors = {f"stages.{key}": x.to(dtype) for key, x in stages.items() if key.split(".")[0] in self.levels}
        tensors |= {f"scales.{layer}": scale for layer, scale in self.vgg.scales.items()}
        architecture: Header = {"name": ARCHITECTURES[self.version], "widths": self.decoder.widths}
        if self.slim:
            tensors |= {f"slim.{key}": x.to(dtype) for key, x in self.slim.state_dict().items()}
            tensors |= {f"axes.{level}": axes for level, axes in self.slim.axes.items()}
            architecture["slim"] = self.slim.shapes
        return tensors, {
            "architecture": architecture,
            "encoder": {"source": self.vgg.weights.source, "sha256": self.vgg.weights.sha256},
            "levels": self.levels,
        }

    @classmethod
    def unpack(cls, tensors: dict[str, Tensor], header: Header, path: Path, encoder: str | None = None) -> "Networks":
        """Rebuild what `pack` described. `encoder` says where VGG's weights are now, if they have moved."""
        try:
            source, sha256 = str(header["encoder"]["source"]), header["encoder"]["sha256"]
            levels = tuple(level for level in LEVELS if level in header["levels"])
            slim, decoder = _rebuild(header["architecture"], tensors, levels)
            scales = {layer: tensors[f"scales.{layer}"].view(width) for layer, width in CHANNELS.items()}
            if not all(x.isfinite().all() for x in tensors.values()):
                raise ValueError("non-finite weights")
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            cause = str(error).splitlines()[0].rstrip(":")
            raise CheckpointError(f"{path} does not hold the decoder that it states ({cause}); copy it again") from None

        read: Callable[[], Weights] = cache(lambda: _fitting_weights(path, source, sha256, encoder))
        if slim and not encoder:
            return cls(
                Vgg(Weights(source, sha256, lambda layer: read().convolution(layer)), scales), decoder, levels, slim
            )
        return cls(Vgg(read(), scales), decoder, levels, slim)


def _rebuild(
    architecture: Header, tensors: dict[str, Tensor], levels: tuple[str, ...]
) -> tuple[SlimEncoder | None, Decoder]:
    if architecture["name"] not in ARCHITECTURES.values():
        raise ValueError(f"unknown architecture {architecture['name']}")
    slim = None
    with torch.device("meta" if levels == LEVELS else "cpu"):  # draws no random numbers that would go unused
        if architecture["name"] != ARCHITECTURES[1]:
            shapes = {level: architecture["slim"][level] for level in LEVELS}
            axes = {level: tensors[f"axes.{level}"].view(shapes[level][0], CHANNELS[level]) for level in LEVELS}
            slim = SlimEncoder(axes, shapes, thin=architecture["name"] == ARCHITECTURES[3])
        decoder = Decoder(architecture["widths"], slim)
    if slim:
        _fill(slim, section(tensors, "slim."))
    for level in levels:
        _fill(decoder.stages[level], section(tensors, f"stages.{level}."))
    return slim, decoder


def _fill(module: nn.Module, tensors: dict[str, Tensor]) -> None:
    module.load_state_dict({key: x.float() for key, x in tensors.items()}, assign=True)
    module.to(memory_format=torch.channels_last)


def _fitting_weights(path: Path, source: str, sha256: str, moved_to: str | None) -> Weights:
    beside = path.with_name(Path(source).name)
    if source not in (OXFORD, TORCHVISION) and not Path(source).is_file() and beside.is_file():
        source = str(beside)
    weights = load_weights(moved_to or source)
    if weights.sha256 != sha256:
        raise EncoderError(f"{path} does not fit the encoder {weights.source}; give --encoder its own: {source}")
    return weights


def located_checkpoint(name: str | os.PathLike[str] | None) -> Path | str | None:
    """Return a file's whole path, or the name of the open set. A file of that name wins."""
    if name is None:
        return None
    return OPEN if name == OPEN and not Path(name).is_file() else Path(name).absolute()


def checkpoint_file(checkpoint: Path | str | None, kind: str) -> Path:
    """A user's own file paints under every preset, and a shipped set has a file for each `kind` of networks."""
    return checkpoint if isinstance(checkpoint, Path) else (OPEN_SET if checkpoint else SHIPPED)[kind]


def load_checkpoint(path: Path, encoder: str | None = None) -> Networks:
    return Networks.unpack(*read_tensors(path, FORMAT), path, encoder)


def checkpoint_bytes(networks: Networks) -> bytes:
    return tensor_bytes(*networks.pack(torch.float16), FORMAT, networks.version)


def tensor_bytes(tensors: dict[str, Tensor], header: Header, kind: str, version: int) -> bytes:
    """Serialise as safetensors, which cannot hold code, with `header` as JSON in the metadata."""
    metadata = {"reshuffle": json.dumps({"format": kind, "version": version, **header})}
    return save({key: x.cpu().contiguous() for key, x in tensors.items()}, metadata)


def read_tensors(path: Path, kind: str, versions: Iterable[int] = ARCHITECTURES) -> tuple[dict[str, Tensor], Header]:
    if not path.is_file():
        raise CheckpointError(f"there is no checkpoint file {path}; give a training run's decoder.safetensors, or open")
    try:
        with safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {}).get("reshuffle", "{}"))
            # Copies: Windows cannot replace a file that a tensor keeps mapped.
            tensors = {key: file.get_tensor(key).clone() for key in file.keys()}  # noqa: SIM118 (not a dict)
    except (SafetensorError, OSError, ValueError) as error:
        raise CheckpointError(f"{path} is damaged or not a safetensors file ({error}); copy it again") from None
    if not isinstance(header, dict) or header.get("format") != kind:
        raise CheckpointError(f"{path} is not a {kind} file; give one that `reshuffle train` wrote")
    if header.get("version") not in list(versions):
        raise CheckpointError(f"{path} has format version {header.get('version')}, which is new; upgrade reshuffle")
    return tensors, header


def section(tensors: dict[str, Tensor], prefix: str) -> dict[str, Tensor]:
    return {key.removeprefix(prefix): x for key, x in tensors.items() if key.startswith(prefix)}
