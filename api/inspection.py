"""What the reshuffle did at each level, and a sheet that shows it."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from PIL import Image, ImageOps
from torch import Tensor

from reshuffle.data.masks import Masks
from reshuffle.data.sheet import labelled_sheet
from reshuffle.data.sizes import fit
from reshuffle.data.write import tagged_srgb
from reshuffle.infer.maps.grid import Field
from reshuffle.infer.maps.images import to_picture, upload
from reshuffle.infer.maps.pixels import brightness, pixel_places, sample_at
from reshuffle.infer.methods.reshuffle.model import Level, Reshuffle
from reshuffle.infer.options.sizes import Sizes
from reshuffle.infer.painter import Painter
from reshuffle.infer.style.map import stacked
from reshuffle.models.checkpoint import Networks
from reshuffle.models.decoder import STRIDES
from reshuffle.models.device import CPU
from reshuffle.models.host import isolated
from reshuffle.models.kernels import rescale

PANEL_SIDE = 384  # px


class LevelReport(NamedTuple):
    """Tensors on the CPU, from the first pass."""

    matches: Tensor  # (down, across, 2): for each patch of the result, x and y of its match's centre in `painting`
    usage: Tensor  # (h, w), over `painting`: how many patches of the result are matched to the patch centred there
    decoded: Tensor  # (3, H, W): this level's features after voting, decoded to pixels
    step: int  # px between the result's patches


class Inspection(NamedTuple):
    photo: Image.Image
    picture: Image.Image  # the result, as a usual call returns it
    painting: Tensor  # (3, H, W): as the first pass used it, with any copies and other styles below it
    levels: dict[str, LevelReport]  # coarse to fine

    @isolated(CPU)
    def sheet(self) -> Image.Image:
        """Draw a row for each level. In its first picture, each place has the colour that its source has in the key."""
        painting, size = self.painting[None], self.painting.shape[1:]
        key = _place_colours(pixel_places(size, size, range(size[0]), painting.device), size)
        panels: dict[str, Image.Image | Tensor] = {"the photo": self.photo, "the painting": painting}
        panels |= {"the key to its places": key * (0.6 + 0.4 * brightness(painting)), "the result": self.picture}
        for name, level in self.levels.items():
            sources = _sources(level)
            spread = F.avg_pool2d(level.usage[None, None].float(), 5, 1, 2)
            heat = rescale((spread / spread.max()).sqrt(), size)
            glow = torch.cat([(3 * heat - step).clamp(0, 1) for step in range(3)], 1)
            panels[f"{name}: taken from"] = _place_colours(sources, size)
            panels[f"{name}: the pixels there"] = sample_at(painting, sources, size)
            panels[f"{name}: usage"] = glow.maximum(0.35 * brightness(painting))
            panels[f"{name}: decoded"] = level.decoded[None]
        pictures = (each if isinstance(each, Image.Image) else to_picture(each) for each in panels.values())
        box = fit(self.picture.size, PANEL_SIDE)
        sheet = labelled_sheet([ImageOps.pad(each, box, color="white") for each in pictures], list(panels), columns=4)
        return tagged_srgb(sheet)


def inspect(painter: Painter, photo: Image.Image, masks: Masks, sizes: Sizes) -> Inspection:
    def work(networks: Networks) -> Inspection:
        copies, voted = painter.source.scaled(sizes.style_sides[0], painter.options, networks).copies, {}

        def watch(method: Reshuffle) -> None:
            for level in method.passes[0].levels:
                level.register_forward_hook(keep)

        def keep(level: Level, inputs: tuple[Tensor, ...], outputs: tuple[Tensor, Field]) -> None:
            voted[level.name] = outputs[0].clone(), outputs[1]

        pixels = upload(photo, networks.encoder.device)
        picture = to_picture(painter.paint(networks, pixels, sizes, painter.with_regions(photo, masks), watch=watch))
        margin = -(-max(each.patch_size // 2 * STRIDES[each.name] for each in painter.options.levels) // 8) * 8
        whole = stacked(copies, [each.image for each in copies], 1, margin)[0].cpu()
        levels = {}
        for name, (features, (grid, matches, width)) in voted.items():
            stride, edge, matches = STRIDES[name], margin // STRIDES[name], matches.cpu()
            usage = matches.bincount(minlength=whole[0].numel() // stride**2).view(-1, width)[edge:, edge:]
            places = torch.stack([matches % width, matches // width], 1).view(*grid.shape, 2)
            decoded = networks.decoder(features, name, sizes.with_margins(sizes.passes[0]))[0].clamp(0, 1).cpu()
            kept = usage[: len(usage) - edge, : usage.shape[1] - edge]
            levels[name] = LevelReport((places - edge) * stride + stride // 2, kept, decoded, grid.stride * stride)
        painting = whole[:, margin : whole.shape[1] - margin, margin : whole.shape[2] - margin]
        return Inspection(photo, tagged_srgb(picture), painting, levels)

    return painter.run(work)


def _sources(level: LevelReport) -> Tensor:
    """Return x and y (1, 2, H, W) in the painting for each pixel of the result, by the nearest patch."""
    (height, width), (down, across, _) = level.decoded.shape[1:], level.matches.shape
    ys, xs = torch.arange(height), torch.arange(width)
    rows, columns = (((at + level.step // 2) // level.step).clamp_max(n - 1) for at, n in ((ys, down), (xs, across)))
    within = torch.stack(torch.meshgrid(xs - columns * level.step, ys - rows * level.step, indexing="xy"), 2)
    return (level.matches[rows][:, columns] + within).permute(2, 0, 1)[None].float()


def _place_colours(places: Tensor, size: tuple[int, ...]) -> Tensor:
    x, y = places[:, :1] / size[1], places[:, 1:] / size[0]
    return torch.cat([x, 1 - y, 1 - x * (1 - y / 2)], 1).clamp(0, 1)
