"""Making crops look like prints and drawings, whose flat inks, thin lines and bare paper no photo or oil has."""

import math

import numpy as np
import torch
from torch import Tensor
from torchvision.transforms.v2 import functional as T


def on_paper(crops: Tensor, random: np.random.Generator) -> Tensor:
    """Redraw `crops` (N, 3, H, W) in one medium, drawn at random."""
    grey = crops.mean(1, keepdim=True)
    tones = ((grey - grey.mean()) / (4 * grey.std() + 0.02) + 0.55).clamp(0, 1)
    grain = torch.from_numpy(random.standard_normal(grey.shape, np.float32))
    paper, ink = _colour(random, 0.7, 1), _colour(random, 0, 0.3)
    lines = ((_blurred(tones, 1.6) - _blurred(tones, 0.7)) * random.uniform(15, 50) - 0.2).clamp(0, 1)
    match random.integers(3):
        case 0:  # a woodcut or a poster
            background, inked = _flat_inks(crops, random), lines
        case 1:  # pencil or chalk
            background, inked = paper, (lines + (0.6 - tones).clamp_min(0)) * (0.7 + 0.3 * grain)
        case _:  # an engraving
            background, inked = paper, lines.maximum(_hatching(tones, random))
    cover = inked.clamp(0, 1) * random.uniform(0.3, 0.9)
    return (background + (ink - background) * cover + random.uniform(0, 0.02) * grain).clamp(0, 1)


def _flat_inks(crops: Tensor, random: np.random.Generator) -> Tensor:
    """Give each pixel the nearest of a few of the crops' colours, made bolder."""
    colours = _blurred(crops, 1.2).movedim(1, -1)
    inks = colours.flatten(0, 2)[random.integers(colours[..., 0].numel(), size=random.integers(3, 8))]
    nearest = (colours[..., None, :] - inks).square().sum(-1).argmin(-1)
    bolder = (inks + torch.from_numpy(random.uniform(-0.1, 0.3, inks.shape)).float()).clamp(0, 1)
    return _blurred(bolder[nearest].movedim(-1, 1), 0.5)


def _hatching(tones: Tensor, random: np.random.Generator) -> Tensor:
    """Parallel lines that bend with the forms, and thicken in the shade."""
    angle, period = random.uniform(0, math.pi), random.uniform(2.5, 7)
    across = torch.arange(tones.shape[2])[:, None] * math.sin(angle) + torch.arange(tones.shape[3]) * math.cos(angle)
    waves = torch.sin(2 * math.pi * across / period + 6 * _blurred(tones, 1.6)) / 2 + 0.5
    return (waves - 1.3 * tones) * 3 + 0.5


def _colour(random: np.random.Generator, low: float, high: float) -> Tensor:
    return torch.from_numpy(random.uniform(low, high) + random.uniform(-0.07, 0.07, (3, 1, 1))).float()


def _blurred(images: Tensor, sigma: float) -> Tensor:
    return T.gaussian_blur(images, [2 * math.ceil(2 * sigma) + 1] * 2, [sigma])
