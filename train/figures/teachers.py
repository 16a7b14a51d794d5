"""Labelling a photo with pretrained models. DETR finds each figure, SAM outlines it, and DINOv2 tells its parts."""

import math
from pathlib import Path
from typing import NamedTuple

import torch
import torch.nn.functional as F
from PIL import Image
from safetensors.torch import load_file
from torch import Tensor, nn
from torchvision.ops import box_area, box_iou, masks_to_boxes
from torchvision.transforms.v2 import functional as T

from reshuffle import checkpoints
from reshuffle.data.sizes import fit, flattened, resize
from reshuffle.models.vision.networks import Detection, Prompt, Vision
from reshuffle.train.figures.examples import as_picture

SIDE = 512  # px; larger photos are shrunk to this
ANIMALS = ("bird", "cat", "dog", "horse", "sheep", "cow", "elephant", "bear", "zebra", "giraffe")
WORN = ("tie", "backpack", "handbag")
SURE_PERSON, SURE_ANIMAL, UNSURE = 0.85, 0.6, 0.5  # DETR's chances. That of an animal is split among like kinds.
SAME = 0.8  # two boxes that overlap so much are round one figure
MOST_FIGURES, MOST_DESCRIBED = 16, 6
LENIENCY = 0.75  # a logit: SAM gives about 0 to a collar or a strap
PARTS = Path(checkpoints.__file__).with_name("parts.safetensors")
TOKENS, MARGIN = 480, 0.08  # for a crop; and what is added round it, in parts of its side
HEAD_CROP = 1.9  # times the head's side


class Figure(NamedTuple):
    mask: Tensor  # (H, W), from 0 to 1
    is_person: bool


class PartProbe(nn.Sequential):
    """From DINOv2's tokens to the logits of heads, features, eyes and skin, in 2x2 cells for each token."""

    def __init__(self) -> None:
        layers = nn.Conv2d(384, 96, 1), nn.GELU(), nn.Conv2d(96, 96, 3, padding=1), nn.GELU(), nn.Conv2d(96, 16, 1)
        super().__init__(*layers, nn.PixelShuffle(2))


class Teachers:
    def __init__(self, vision: Vision) -> None:
        self.vision, self.probe = vision, PartProbe()
        self.probe.load_state_dict(load_file(PARTS))

    def example(self, photo: Image.Image) -> Image.Image:
        return as_picture(self.label(resize(flattened(photo), min(photo.size, fit(photo.size, SIDE)))))

    @torch.no_grad()
    def label(self, photo: Image.Image) -> Tensor:
        """Return an example (10, H, W) for a photo in mode RGB."""
        figures, known = find_figures(self.vision, photo)
        maps = torch.zeros(6, photo.height, photo.width)
        if figures:
            masks = torch.stack([each.mask for each in figures])
            maps[0] = masks.sum(0).clamp_max(1)
            maps[1] = (F.max_pool2d(masks, 7, 1, 3).sum(0) - 1).clamp(0, 1)
        for figure in figures[:MOST_DESCRIBED]:
            parts = self._parts(photo, figure.mask) * figure.mask
            parts[3] *= figure.is_person
            maps[2:] = maps[2:].maximum(parts)
        return torch.cat([T.pil_to_tensor(photo) / 255, maps, known[None]])

    def _parts(self, photo: Image.Image, mask: Tensor) -> Tensor:
        """Return (4, H, W). A head that is small in its figure is looked at again, closely."""
        parts = torch.zeros(4, *mask.shape)
        whole = box_around(mask)
        self._describe(photo, whole, parts)
        head = parts[0] * mask
        if (head > 0.5).any() and box_area(close := box_around(head, HEAD_CROP)) < box_area(whole) / 2:
            self._describe(photo, close, parts)
        return parts

    def _describe(self, photo: Image.Image, box: Tensor, parts: Tensor) -> None:
        left, top, right, bottom = box[0].tolist()
        logits = self.probe(self.vision.tokens(photo.crop((left, top, right, bottom)), TOKENS).features)
        enlarged = F.interpolate(logits, (bottom - top, right - left), mode="bilinear", antialias=True)
        parts[:, top:bottom, left:right] = (2 * enlarged[0]).sigmoid()


def find_figures(vision: Vision, photo: Image.Image) -> tuple[list[Figure], Tensor]:
    """Return the figures, the largest first; and a map (H, W) that is 0 where there may be one more."""
    detections, known = vision.detect(photo), torch.ones(photo.height, photo.width)
    creatures = [each for each in detections if each.kind in ("person", *ANIMALS) and each.probability > UNSURE]
    sure: list[Detection] = []
    for each in creatures:
        if any(_overlap(each, other) > SAME for other in sure):
            continue
        if each.probability > (SURE_PERSON if each.kind == "person" else SURE_ANIMAL) and len(sure) < MOST_FIGURES:
            sure.append(each)
        else:
            left, top, right, bottom = (round(x * side) for x, side in zip(each.box, 2 * photo.size, strict=True))
            known[top:bottom, left:right] = 0
    if not sure:
        return [], known
    embedding = vision.embed(photo)

    def outline(thing: Detection) -> Tensor:
        logits = F.avg_pool2d(vision.outline(embedding, Prompt(thing.box)).logits[None].clamp(-8, 8), 3, 1, 1)
        return (2 * (F.interpolate(logits, known.shape, mode="bilinear")[0, 0] + LENIENCY)).sigmoid()

    worn = [outline(each) for each in detections if each.kind in WORN and each.probability > SURE_PERSON]
    figures, taken = [], torch.zeros_like(known)
    for each in sorted(sure, key=lambda each: math.prod(_sides(each))):  # a small one stands before a large one
        mask = outline(each)
        for thing in worn if each.kind == "person" else ():
            if (F.max_pool2d(mask[None], 9, 1, 4)[0] * thing).sum() > 0.2 * thing.sum():
                mask = mask.maximum(thing)
        mask = (mask - taken).clamp_min(0)
        if (mask > 0.5).any():
            figures.append(Figure(mask, each.kind == "person"))
            taken += mask
    return sorted(figures, key=lambda each: -float(each.mask.sum())), known.maximum(taken.clamp_max(1))


def box_around(mask: Tensor, zoom: float = 1 + 2 * MARGIN) -> Tensor:
    """Return a box (1, 4) in whole pixels, `zoom` times as large as what `mask` covers, and within the picture."""
    corners = masks_to_boxes(mask[None] > 0.5).view(2, 2)
    reach = (corners[1] - corners[0] + (zoom - 1) * (corners[1] - corners[0]).max()) / 2 + 2
    box = torch.cat([corners.mean(0) - reach, corners.mean(0) + reach])
    return box.clamp_min(0).minimum(torch.tensor(2 * mask.shape[::-1])).round().long()[None]


def _sides(thing: Detection) -> tuple[float, float]:
    return thing.box[2] - thing.box[0], thing.box[3] - thing.box[1]


def _overlap(one: Detection, other: Detection) -> float:
    return float(box_iou(torch.tensor([one.box]), torch.tensor([other.box])))
