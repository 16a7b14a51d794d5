"""The network for figures: MobileNetV3-Large (Howard et al. 2019) under a light feature pyramid."""

from pathlib import Path
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.nn.utils import fuse_conv_bn_eval

from reshuffle import checkpoints
from reshuffle.models.checkpoint import CheckpointError, Header, read_tensors, section
from reshuffle.models.convolution import Freezable, followed

FORMAT, VERSION = "reshuffle-figures", 1
SHIPPED_FIGURES = Path(checkpoints.__file__).with_name("figures.safetensors")
STRIDE = 4  # pixels for each cell of the maps
# For each stage, its blocks: the kernel, the widened channels, the output's, and those of the squeeze, if it has one.
STAGES = (
    ((3, 16, 16, 0), (3, 64, 24, 0), (3, 72, 24, 0)),
    ((5, 72, 40, 24), (5, 120, 40, 32), (5, 120, 40, 32)),
    ((3, 240, 80, 0), (3, 200, 80, 0), (3, 184, 80, 0), (3, 184, 80, 0), (3, 480, 112, 120), (3, 672, 112, 168)),
    ((5, 672, 160, 168), (5, 960, 160, 240), (5, 960, 160, 240)),
)
PYRAMID = (32, 48, 96, 128)  # channels at strides 4, 8, 16 and 32
MEAN, SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # ImageNet's, which the backbone expects


class FigureMaps(NamedTuple):
    """Each is (N, 1, h, w), from 0 to 1. All are 0 in a picture with no figure."""

    figures: Tensor  # people and animals, with what they wear
    seams: Tensor  # where two figures touch
    heads: Tensor  # with their hair
    features: Tensor  # eyes, noses and mouths
    eyes: Tensor
    skin: Tensor  # people's, where it is bare


MAPS = FigureMaps._fields


class ConvNorm(nn.Sequential):
    """A convolution, batch normalisation, and perhaps an activation."""

    def __init__(self, inputs: int, outputs: int, side: int, act: str, stride: int = 1, groups: int = 1) -> None:
        convolution = Freezable(inputs, outputs, side, stride, side // 2, groups=groups, bias=False)
        super().__init__(convolution, nn.BatchNorm2d(outputs))
        self.act = act

    def forward(self, x: Tensor, added: Tensor | None = None) -> Tensor:
        convolution, *norm = self
        return followed(norm[0](convolution(x)), self.act, added) if norm else convolution(x, self.act, added)

    def fuse(self) -> None:
        convolution, norm = self
        assert isinstance(convolution, nn.Conv2d) and isinstance(norm, nn.BatchNorm2d)
        self[0] = fuse_conv_bn_eval(convolution, norm)
        del self[1]


class SqueezeExcite(nn.Sequential):
    def __init__(self, channels: int, squeezed: int) -> None:
        super().__init__(Freezable(channels, squeezed, 1), nn.Identity(), Freezable(squeezed, channels, 1))  # as stored

    def forward(self, x: Tensor) -> Tensor:
        squeeze, _, excite = self
        return x * excite(squeeze(x.mean((2, 3), keepdim=True), "relu"), "hardsigmoid")


class InvertedResidual(nn.Sequential):
    def __init__(self, inputs: int, shape: tuple[int, int, int, int], stride: int, act: str) -> None:
        side, wide, outputs, squeezed = shape
        super().__init__(
            *([ConvNorm(inputs, wide, 1, act)] if wide != inputs else []),
            ConvNorm(wide, wide, side, act, stride, groups=wide),
            *([SqueezeExcite(wide, squeezed)] if squeezed else []),
            ConvNorm(wide, outputs, 1, "none"),
        )
        self.adds_input = stride == 1 and inputs == outputs

    def forward(self, x: Tensor) -> Tensor:
        *layers, last = self
        inner = x
        for layer in layers:
            inner = layer(inner)
        return last(inner, x if self.adds_input else None)


class FigureNetwork(nn.Module):
    mean: Tensor
    spread: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.backbone, self.lateral, channels = nn.ModuleList(), nn.ModuleList(), 16
        for number, (blocks, width) in enumerate(zip(STAGES, PYRAMID, strict=True)):
            stage = nn.Sequential() if number else nn.Sequential(ConvNorm(3, channels, 3, "hardswish", 2))
            for place, shape in enumerate(blocks):
                stride = 2 if place == (0 if number else 1) else 1
                stage.append(InvertedResidual(channels, shape, stride, "hardswish" if number > 1 else "relu"))
                channels = shape[2]
            self.backbone.append(stage)
            self.lateral.append(ConvNorm(channels, width, 1, "relu"))
        outputs = (PYRAMID[0], *PYRAMID[:-1])
        self.pyramid = nn.ModuleList(ConvNorm(*widths, 3, "relu") for widths in zip(PYRAMID, outputs, strict=True))
        self.head = Freezable(PYRAMID[0], len(MAPS), 3, padding=1)
        self.register_buffer("mean", torch.tensor(MEAN, device="cpu").view(3, 1, 1), persistent=False)
        self.register_buffer("spread", torch.tensor(SPREAD, device="cpu").view(3, 1, 1), persistent=False)

    def forward(self, photos: Tensor) -> Tensor:
        """From RGB (N, 3, H, W) in [0, 1] to the logits of `MAPS` (N, 6, H / 4, W / 4). Sides divide by 32."""
        x = ((photos - self.mean) / self.spread).to(self.head.weight.dtype, memory_format=torch.channels_last)
        levels = []
        for stage, lateral in zip(self.backbone, self.lateral, strict=True):
            levels.append(lateral(x := stage(x)))
        x = self.pyramid[-1](levels.pop())
        for level, merge in zip(reversed(levels), reversed(self.pyramid[:-1]), strict=True):
            x = merge(level + F.interpolate(x, scale_factor=2, mode="bilinear"))
        return self.head(x).float()

    def settle(self, device: torch.device, dtype: torch.dtype) -> "FigureNetwork":
        """Freeze it for good, with each normalisation folded into its convolution."""
        for layer in list(self.eval().modules()):
            if isinstance(layer, ConvNorm):
                layer.fuse()
        for part in self.children():
            part.to(dtype).to(memory_format=torch.channels_last)
        for layer in self.requires_grad_(False).to(device).modules():
            if isinstance(layer, Freezable):
                layer.freeze()
        return self

    def place(self, device: torch.device, dtype: torch.dtype) -> "FigureNetwork":
        """For training, which stays in float32: the gradient of a depthwise convolution is slower in bfloat16."""
        return self.to(device).to(memory_format=torch.channels_last)

    def pack(self, dtype: torch.dtype) -> tuple[dict[str, Tensor], Header]:
        """Vectors stay in float32, since a small variance would be 0 in float16."""
        tensors = {f"figures.{key}": x.to(dtype) if x.ndim > 1 else x for key, x in self.state_dict().items()}
        return tensors, {"maps": MAPS}

    @classmethod
    def unpack(cls, tensors: dict[str, Tensor], path: Path) -> "FigureNetwork":
        with torch.device("meta"):
            network = cls()
        own = {key: x.float() if x.ndim else x for key, x in section(tensors, "figures.").items()}
        try:
            network.load_state_dict(own, assign=True)
        except RuntimeError:
            raise CheckpointError(f"{path} does not hold the network for figures; copy it again") from None
        return network


def load_figures(path: Path = SHIPPED_FIGURES) -> FigureNetwork:
    return FigureNetwork.unpack(read_tensors(path, FORMAT, [VERSION])[0], path)
