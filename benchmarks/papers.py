"""Reproduce figures 7 and 8 of Gu et al. 2018 with our code. Errors are relative, at relu4_1, on 3x3 patches."""

import torch
import torch.nn.functional as F
from PIL import Image
from timing import example, print_table
from torch import Tensor

from reshuffle import Stylizer
from reshuffle.infer.maps.grid import patch_grid
from reshuffle.infer.maps.images import to_tensor
from reshuffle.infer.maps.noise import Noise, draw_noise
from reshuffle.infer.matching.matcher import Matcher, MatchPriors, SearchParameters
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.style.index import Descriptor, index_features
from reshuffle.infer.style.map import Copy, StyleMap
from reshuffle.models.checkpoint import SHIPPED, load_checkpoint

STYLES = ("starry-night", "summertime", "great-wave")
CONTENTS = ("astronaut", "coffee")
LOSSES = {
    "Gram (Gatys)": {"method": "gatys", "steps": 80},
    "patch (CNNMRF)": {"method": "cnnmrf", "steps": 30},
    "reshuffle": {"method": "cnnmrf", "steps": 30, "usage_penalty": 0.1},
}
encoder = load_checkpoint(SHIPPED["full"]).vgg


def encode(image: Image.Image) -> Tensor:
    return encoder(to_tensor(image, encoder.device), ["relu4_1"])["relu4_1"]


def gram_error(features: Tensor, style: Tensor) -> float:
    ours, theirs = (x[0].flatten(1) @ x[0].flatten(1).T for x in (features, style))
    return ((ours - theirs).norm() / theirs.norm()).item()


def patch_error(features: Tensor, style: Tensor) -> float:
    """Eq. 6 and 7, by exhaustive search."""
    ours, theirs = (F.unfold(x, 3)[0].T for x in (features, style))
    return ((ours - theirs[(ours @ F.normalize(theirs).T).argmax(1)]).norm() / ours.norm()).item()


def figure_7(size: tuple[int, int] = (128, 128)) -> None:
    """Textures from noise under each loss."""
    stylizer, rows = Stylizer(), []
    for name in STYLES:
        style = example(name, size)
        for loss, options in LOSSES.items():
            features = encode(stylizer.texture(style, size, **options))
            rows.append([name, loss, gram_error(features, encode(style)), patch_error(features, encode(style))])
    print_table(["style", "loss", "Gram error", "patch error"], rows)


def figure_8(size: tuple[int, int] = (256, 256)) -> None:
    """The style's features, rearranged to fit a content under a cap. Patches are 1x1, as in the paper's proof."""
    errors: dict[int | None, list[list[float]]] = {cap: [] for cap in (1, 2, 3, 5, 10, None)}
    blank = torch.zeros(1, 1, *size)
    contents = [encode(example(name, size)) for name in CONTENTS]
    for style in (encode(example(name, size)) for name in STYLES):
        (library,) = index_features(
            [StyleMap([Copy(blank, blank.short(), 0)], [style], [1.0], 1, 8, 0)], [Descriptor(1, 256, 256)]
        )
        for content in contents:
            for cap, found in errors.items():
                grid, noise = (
                    patch_grid(tuple(content.shape[2:]), content.device, 1),
                    Noise(draw_noise(0, content.device)),
                )
                matcher = Matcher(library, grid, noise, SearchParameters(cap=cap), MatchPriors())
                features = vote(matcher.match(library.reduce(content)), library.values)
                found.append([gram_error(features, style), ((features - content).norm() / content.norm()).item()])
    rows = ([cap or "none", *torch.tensor(found).mean(0).round(decimals=4).tolist()] for cap, found in errors.items())
    print_table(["cap", "Gram error", "content error"], rows)


if __name__ == "__main__":
    figure_8()
    figure_7()
