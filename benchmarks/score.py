"""The picture scores, on VGG-19 in float32. docs/measurements.md defines them."""

from statistics import mean

import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.infer.maps.images import to_tensor
from reshuffle.models.vgg import Vgg
from reshuffle.models.weights import load_weights

NAMES = ("gram", "patch", "cover", "content", "detail", "stray", "foreign", "tones")
LAYERS = ("relu1_1", "relu2_1", "relu3_1", "relu4_1", "relu5_1")
ASKED = 512  # patches, evenly spread, for which the likest is sought among all of the other picture's
NEAR, ENOUGH = 0.04, 8  # the painting has a colour if so many of its sampled pixels lie so near


class Scorer:
    """Scores results for one pair."""

    def __init__(self, photo: Image.Image, painting: Image.Image) -> None:
        self.vgg = Vgg(load_weights())
        self.photo, self.painting = self.encode(photo), self.encode(painting)

    def encode(self, picture: Image.Image) -> dict[str, Tensor]:
        pixels = to_tensor(picture.convert("RGB"), self.vgg.device)
        return {"pixels": pixels, **self.vgg(pixels, LAYERS)}

    def __call__(self, picture: Image.Image) -> list[float]:
        ours, painting = self.encode(picture), self.painting
        return [
            mean(gram_error(ours[layer], painting[layer]) for layer in LAYERS),
            mean(patch_likeness(ours[layer], painting[layer]) for layer in LAYERS[2:4]),
            mean(patch_likeness(painting[layer], ours[layer]) for layer in LAYERS[2:4]),
            mean(layout_likeness(ours[layer], self.photo[layer]) for layer in LAYERS[3:]),
            grain(ours["pixels"]) / grain(painting["pixels"]),
            (nearest(ours["pixels"], painting["pixels"], 1, 30_000, ENOUGH) > NEAR).float().mean().item(),
            nearest(ours["pixels"], painting["pixels"], 5, 80_000, 1).mean().item() / 75**0.5,
            broad_likeness(ours["pixels"], self.photo["pixels"]),
        ]


def gram_error(features: Tensor, style: Tensor) -> float:
    ours, theirs = (torch.einsum("nihw,njhw->ij", x, x) / x[0, 0].numel() for x in (features, style))
    return (torch.dist(ours, theirs) / theirs.norm()).item()


def patch_likeness(features: Tensor, other: Tensor) -> float:
    asked, offered = (F.normalize(F.unfold(x, 3)[0], dim=0) for x in (features, other))
    spread = torch.linspace(0, asked.shape[1] - 1, ASKED).long()
    return (asked[:, spread].T @ offered).amax(1).mean().item()


def layout_likeness(features: Tensor, photo: Tensor) -> float:
    ours, theirs = ((x - x.mean((2, 3), True)) / (x.std((2, 3), keepdim=True) + 1e-3) for x in (features, photo))
    return torch.cosine_similarity(ours, theirs).mean().item()


def grain(pixels: Tensor) -> float:
    """The mean distance of a pixel's brightness from that of the 3x3 around it."""
    kernel = torch.full((1, 3, 3, 3), -1 / 27)
    kernel[..., 1, 1] += 1 / 3
    return F.conv2d(pixels, kernel).abs().mean().item()


def nearest(pixels: Tensor, painting: Tensor, side: int, known: int, rank: int) -> Tensor:
    """From 1024 patches of a picture, the distance to the `rank`-th nearest of `known` patches of the painting."""

    def drawn(picture: Tensor, count: int) -> Tensor:
        patches = F.unfold(picture, side)[0].T
        return patches[torch.randint(len(patches), (count,), generator=torch.Generator().manual_seed(1))]

    return torch.cdist(drawn(pixels, 1024), drawn(painting, known)).kthvalue(rank).values


def broad_likeness(pixels: Tensor, photo: Tensor) -> float:
    ours, theirs = (F.avg_pool2d(x, 16).mean(1).flatten() for x in (pixels, photo))
    return torch.cosine_similarity(ours - ours.mean(), theirs - theirs.mean(), dim=0).item()
