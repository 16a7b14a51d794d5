"""From a labelled photo to training crops: at any scale and right angle, in any light, and before other backgrounds."""

import colorsys
import math

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor
from torchvision.transforms.v2 import functional as T

from reshuffle.train.augment import VALIDATION_SIDE
from reshuffle.train.figures.examples import FIGURES, HEADS, KNOWN, PHOTO, SEAMS, SKIN, read_example
from reshuffle.train.media import on_paper

ZOOMS, SMALL_ZOOMS = (0.8, 1.9), (0.25, 1.4)  # the photo's long side over the crop's: as a scene, and as a cut-out
CLOSE_UP_HEADS = 0.25, 1.1  # a head's side over the crop's
MOST_ENLARGED = 4
MOST_CUT_OUT = 0.65  # of the photo; a larger figure is cut off on all sides
TILT = 0.2  # radians, as a standard deviation
# The chance of each change.
CLOSE_UP, TURNED, CUT_OUT, STUDIO, GREY, ON_PAPER, BLURRED = 0.25, 0.25, 0.5, 0.15, 0.12, 0.06, 0.15
DYED_CLOTHES, DYED_THING = 0.5, 0.4


def training_crops(encoded: bytes, random: np.random.Generator, side: int) -> Tensor:
    """Return (2, 10, side, side): a scene; and a cut-out for `pasted` to lay on another scene.

    The cut-out's last channel is its opacity, which may be 0 all over.
    """
    example = read_example(encoded)
    zoom, centre = side / max(example.shape[1:]), random.uniform(-0.3, 0.3, 2)
    heads = (example[HEADS][0] > 127).nonzero()
    scene_zoom, scene_centre = zoom * _log_uniform(random, *ZOOMS), centre
    if len(heads) and random.random() < CLOSE_UP:
        closer = side * _log_uniform(random, *CLOSE_UP_HEADS) / math.sqrt(len(heads))
        scene_zoom = max(zoom, min(MOST_ENLARGED, closer))
        near = heads[(heads - heads[random.integers(len(heads))]).abs().amax(1) < side / scene_zoom / 2]
        scene_centre = (2 * near.float().mean(0).numpy() / example.shape[1:] - 1)[::-1]
    scene = _warped(example, side, scene_zoom, scene_centre, "reflection", random)
    if len(heads) and random.random() < STUDIO:
        scene[PHOTO] = _backdrop(scene, random).lerp(scene[PHOTO], scene[FIGURES].maximum(1 - scene[KNOWN]))
    cut_out, share = torch.zeros_like(scene), example[FIGURES].float().mean() / 255
    is_person = bool((example[SKIN] > 127).any())
    if is_person and random.random() < DYED_CLOTHES:
        _dye(scene, _clothes(scene), random)
    if share < MOST_CUT_OUT and random.random() < CUT_OUT:
        cut_out = _warped(example, side, zoom * _log_uniform(random, *SMALL_ZOOMS), 2.5 * centre, "zeros", random)
        if is_person and random.random() < DYED_CLOTHES:
            _dye(cut_out, _clothes(cut_out), random)
        elif not share and random.random() < DYED_THING:
            _dye(cut_out, cut_out[KNOWN], random)
        cut_out[PHOTO] = _relit(cut_out[PHOTO], random)
        cut_out[KNOWN] = cut_out[FIGURES] if share else cut_out[KNOWN] * _blob(side, random)
    scene[PHOTO] = _relit(scene[PHOTO], random)
    return torch.stack([scene, cut_out])


def validation_crop(encoded: bytes) -> Tensor:
    """Return the whole of it (10, 256, 256), squeezed."""
    crop: Tensor = T.resize(read_example(encoded), [VALIDATION_SIDE] * 2) / 255
    return crop


def pasted(crops: Tensor) -> Tensor:
    """Lay each cut-out, from the second half of a batch, on the scene of another photo."""
    scenes, cut_outs = crops.chunk(2)
    cut_outs = cut_outs.roll(1, 0)
    opacity = cut_outs[:, KNOWN]
    rim = F.avg_pool2d(cut_outs[:, FIGURES], 5, 1, 2)
    result = scenes.lerp(cut_outs, opacity)
    result[:, FIGURES] = scenes[:, FIGURES] * (1 - opacity) + cut_outs[:, FIGURES]
    result[:, SEAMS] = result[:, SEAMS].maximum((6 * rim * (1 - rim)).clamp_max(1) * scenes[:, FIGURES])
    return result


def _clothes(example: Tensor) -> Tensor:
    return example[FIGURES] * (1 - example[HEADS].maximum(example[SKIN]))


def _dye(example: Tensor, where: Tensor, random: np.random.Generator) -> None:
    """Give that part any one colour, with its own folds. Most sitters wear dark suits, and that must be no clue."""
    light = example[PHOTO].mean(0, keepdim=True) + 0.08
    shading = light / ((light * where).sum() / (where.sum() + 1) + 1e-3)
    colour = colorsys.hsv_to_rgb(random.random(), random.random() ** 0.5, random.uniform(0.1, 1))
    dyed = torch.tensor(colour).view(3, 1, 1) * shading ** random.uniform(0.4, 1)
    example[PHOTO] = example[PHOTO].lerp(dyed.clamp_(0, 1), where.clamp(0, 1))


def _blob(side: int, random: np.random.Generator) -> Tensor:
    """A shape for a cut-out that is no figure. Without those, whatever stands out would be taken for one."""
    reach = np.linspace(-1, 1, 7) ** 2
    heights = random.uniform(0.1, 0.6) - reach[:, None] - reach + random.normal(0, 0.25, (7, 7))
    smooth = F.interpolate(torch.tensor(heights).float()[None, None], side, mode="bicubic")
    return (40 * smooth[0]).clamp_(0, 1)


def _warped(
    example: Tensor, side: int, zoom: float, centre: np.ndarray, outside: str, random: np.random.Generator
) -> Tensor:
    """Enlarge it by `zoom` about `centre`, which is (x, y) from -1 to 1; and turn, stretch and perhaps mirror it."""
    height, width = example.shape[1:]
    if zoom < 0.8:  # sampling alone would alias
        example = T.resize(example, [max(1, round(height * zoom)), max(1, round(width * zoom))])
    angle = random.normal(0, TILT) + (random.random() < TURNED) * random.integers(1, 4) * math.pi / 2
    stretch = _log_uniform(random, 0.88, 1.14)
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    matrix = turn * [stretch * random.choice([-1, 1]), 1 / stretch] * side / zoom / [[width], [height]]
    theta = torch.tensor(np.column_stack([matrix, centre]), dtype=torch.float32)[None]
    places = F.affine_grid(theta, [1, 1, side, side], align_corners=False)
    return F.grid_sample(example[None].float(), places, padding_mode=outside, align_corners=False)[0].div_(255)


def _backdrop(scene: Tensor, random: np.random.Generator) -> Tensor:
    """A studio's. Half have a colour from the photo, as where a dark suit stands before a dark wall."""
    own = scene[PHOTO].flatten(1)[:, random.integers(scene[0].numel())].numpy()
    colour = own if random.random() < 0.5 else random.uniform(0, 1) + random.normal(0, 0.12, 3)
    corners = colour[:, None, None] * random.uniform(0.75, 1.25, (3, 3)) + random.normal(0, 0.03)
    return F.interpolate(torch.tensor(corners).float()[None], scene.shape[1:], mode="bilinear")[0].clamp_(0, 1)


def _relit(photo: Tensor, random: np.random.Generator) -> Tensor:
    if random.random() < ON_PAPER:
        return on_paper(photo[None], random)[0]
    if random.random() < BLURRED:
        photo = T.gaussian_blur(photo, [5, 5], [random.uniform(0.5, 1.6)])
    gains = torch.tensor(_log_uniform(random, 0.65, 1.35) * random.normal(1, 0.06, (3, 1, 1))).float()
    saturation = 0 if random.random() < GREY else _log_uniform(random, 0.6, 1.5)
    photo = T.adjust_saturation((photo * gains).clamp_(0, 1), saturation)
    return photo.add_(1e-3).pow_(_log_uniform(random, 0.7, 1.45)).clamp_(0, 1)


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))
