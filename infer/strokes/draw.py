"""Drawing a plan of strokes at any size, a band of rows at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.layout import take
from reshuffle.infer.maps.pixels import brightness, pixel_places
from reshuffle.infer.strokes.plan import Layer, Paint
from reshuffle.infer.strokes.raster import rough_top_strokes, top_strokes
from reshuffle.infer.style.brush import Brush
from reshuffle.models.kernels import columns_at

DRAG = 0.16  # of a stroke's length: how far a bristle pulls the paint along
LIGHT = 0.7, 0.9  # from the left and from above, on the ridge of paint that a stroke is; in units of its marks
MOST_MAGNIFIED = 2.0  # pixels for each of the painting's; beyond that its marks would be soft, so finer ones join them
FINE_MARKS = 0.6
FINE_CELL = 10  # px; wider strokes are rasterised at up to half the resolution, which their ragged edges hide
CANVAS_BANDS = 5  # that are rasterised at once, since a canvas needs margins as wide as the broadest stroke


@dataclass
class Strokes:
    """Layers from the lowest up. Their cells are the smallest one's, times powers of 2."""

    size: tuple[int, ...]  # of the picture that they were planned on
    layers: Sequence[Layer]
    paints: Sequence[Paint]
    brush: Brush
    _canvas: "Canvas | None" = None  # the latest, which serves the next few bands too

    def draw(self, size: tuple[int, ...], rows: range) -> tuple[Tensor, Tensor, Tensor]:
        """Return these `rows` of a picture of this `size`: the paint's colour, its opacity, and the brush's marks."""
        zoom, places = size[1] / self.size[1], pixel_places(self.size, size, rows, self.brush.marks.device)
        top, bottom, canvas = rows.start / size[0], rows.stop / size[0], self._canvas
        if canvas is None or canvas.zoom_asked != zoom or not canvas.top <= top < bottom <= canvas.bottom:
            canvas = self._canvas = Canvas(self, zoom, top, (rows.start + CANVAS_BANDS * len(rows)) / size[0])
        numbers = canvas.at(places, size == self.size and len(rows) == size[0])
        (x, y, cos, sin, bend), (drag, texture, relief, *piece) = (
            looked_up(each, numbers).split(1, 1) for each in self._shapes.split(5)
        )
        x, y = places[:, :1] - x, places[:, 1:] - y
        along = (x * cos).addcmul_(y, sin)
        within = torch.cat([along, (y * cos).addcmul_(x, sin, value=-1).addcmul_(bend, along.square(), value=-1)], 1)
        marks = self.brush.marks_at(within + torch.cat(piece, 1))
        if zoom > MOST_MAGNIFIED:
            finer = self.brush.marks_at(within * (zoom / MOST_MAGNIFIED * 1.5) + torch.cat(piece, 1))
            marks = marks.mul_(1 - FINE_MARKS / 2).add_(finer, alpha=FINE_MARKS)
        dragged = places.addcmul(torch.cat([cos, sin], 1), brightness(marks) * drag)
        paint = looked_up(self._colours, canvas.at(dragged))
        return paint[:, :3], paint[:, 3:], marks.addcmul_(within[:, 1:], relief).mul_(texture)

    @cached_property
    def _shapes(self) -> Tensor:
        def planes(layer: Layer, paint: Paint) -> Tensor:
            cell, middle = layer.slots.cell, layer.slots.places(layer.offset)
            bend, drag = layer.bend / (layer.length**2 * cell), layer.length * (DRAG * cell)
            relief = (layer.along[:, 1:] * LIGHT[0] - layer.along[:, :1] * LIGHT[1]) / (layer.width * cell)
            return torch.cat([middle, layer.along, bend, drag, paint.texture, relief, paint.piece], 1)

        return stroke_table(list(map(planes, self.layers, self.paints)))

    @cached_property
    def _colours(self) -> Tensor:
        return stroke_table([torch.cat([paint.colour, paint.opacity], 1) for paint in self.paints])


class Canvas:
    """The number of the top stroke at each pixel, from `top` to `bottom`, which are parts of the picture's height."""

    def __init__(self, strokes: Strokes, zoom: float, top: float, bottom: float) -> None:
        finest, broadest = (end(layer.slots.cell for layer in strokes.layers) for end in (min, max))
        wanted = min(finest * zoom, max(FINE_CELL, finest * zoom / 2))
        self.zoom = math.ceil(wanted - 0.01) / finest  # a little more, so that each cell has whole pixels
        self.zoom_asked, self.top, self.bottom, margin = zoom, top, bottom, 5 * DRAG * broadest
        start, stop = max(0.0, top * strokes.size[0] - margin), min(strokes.size[0], bottom * strokes.size[0] + margin)
        self.first = int(start * self.zoom)
        height, width, before = int(stop * self.zoom) - self.first, int(strokes.size[1] * self.zoom), 0
        rasterise = top_strokes if wanted < finest * zoom else rough_top_strokes  # halving twice would show steps
        for layer in strokes.layers:
            pixels = round(layer.slots.cell * self.zoom)
            rows = range(self.first // pixels, -(-(self.first + height) // pixels))
            own = rasterise(layer, pixels, rows)[self.first - rows.start * pixels :][:height, :width]
            self.numbers: Tensor = self.numbers.maximum(own.add(own.clamp_max(1), alpha=before)) if before else own
            before += layer.length.numel()

    def at(self, places: Tensor, are_pixels: bool = False) -> Tensor:
        """Return the numbers (h, w) of the strokes at these `places` of the plan."""
        height, width = self.numbers.shape
        if are_pixels and places.shape[2:] == (height, width):
            return self.numbers
        xs = (places[0, 0] * self.zoom).clamp_(0, width - 1).int()
        ys = (places[0, 1] * self.zoom).sub_(self.first).clamp_(0, height - 1).int()
        return take(self.numbers.flatten(), xs.add_(ys, alpha=width).clamp_(0, height * width - 1))


def stroke_table(maps: Sequence[Tensor]) -> Tensor:
    """Return (C, 1 + strokes). The first column is for no stroke, and holds zeros."""
    return F.pad(torch.cat([each[0].flatten(1) for each in maps], 1), (1, 0))


def looked_up(table: Tensor, numbers: Tensor) -> Tensor:
    """Return the entries (1, C, h, w) of such a `table` for these strokes (h, w)."""
    return columns_at(table, numbers.flatten().long().clamp_(0, table.shape[1] - 1)).view(1, -1, *numbers.shape)
