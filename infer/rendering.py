"""The last step of every method: the picture is drawn at the result's size, with its people and animals on it."""

import math

from torch import Tensor, nn

from reshuffle.infer.analysis import PhotoMaps, prominence
from reshuffle.infer.content import Content, Controls, Guides, photo_at
from reshuffle.infer.figures.brushwork import Brushwork
from reshuffle.infer.figures.colours import mixed_colours
from reshuffle.infer.figures.inputs import Figures
from reshuffle.infer.figures.linework import Linework
from reshuffle.infer.maps.images import bands_of, by_bands, to_floats
from reshuffle.infer.maps.noise import Noise
from reshuffle.infer.maps.pixels import blur_within, rescaled_rows, resharpened, unpool
from reshuffle.infer.maps.seams import widened
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import Sizes
from reshuffle.infer.progress import Step
from reshuffle.infer.strokes.enlarging import Enlargement
from reshuffle.infer.style.prepared import PreparedStyle
from reshuffle.models.figures import FigureMaps
from reshuffle.models.kernels import pool, resample, rescale, resize

QUIET, QUIET_CELLS = 0.4, 14  # how much of its contrast a studio's background loses, within so many cells along it


class Band(Step):
    """Draws some rows. Only they are ever held as floats, so time and memory grow with the pixels and no faster."""

    def forward(
        self, picture: Tensor | Enlargement, marks: Brushwork | Linework | None, size: tuple[int, int], rows: range
    ) -> Tensor:
        if isinstance(picture, Tensor):
            band = picture[:, :, rows.start : rows.stop]
            return marks.over(band, size, rows) if marks else band
        band, grain = picture.draw(size, rows)
        if isinstance(marks, Linework):  # the paper shows through the figures too
            return marks.over(band, size, rows).add_(grain)
        return marks.over(band.add_(grain), size, rows) if marks else band.add_(grain)


class Renderer(nn.Module):
    def __init__(self, options: Options, sizes: Sizes) -> None:
        super().__init__()
        self.options, self.sizes, self.size = options, sizes, sizes.with_margins(sizes.canvas)
        bands = len(bands_of(self.size))
        self.band = Band(cost=math.prod(self.size) / bands, calls=bands)

    def forward(
        self,
        image: Tensor,
        content: Content,
        photo: Tensor,
        maps: PhotoMaps,
        guides: Guides,
        style: PreparedStyle,
        noise: Tensor,
        controls: Controls,
    ) -> Tensor:
        """`image` and `content` are the last pass's."""
        marks: Brushwork | Linework | None = None
        if self.options.studio and maps.figures and content.backdrop is not None and style.brush:
            amount = content.backdrop * (QUIET * self.options.studio * prominence(maps.figures))
            broad = blur_within(pool(image, 2), content.backdrop + 1e-3, -(-max(amount.shape[2:]) // QUIET_CELLS))
            image = image.lerp(*(unpool(each, 2, content.size) for each in (broad, amount)))
        if self.options.lays_figures and maps.figures and style.gamut:
            figures = self._figures(photo, maps.figures, guides, controls)
            reshuffled = resample(image, figures.hold.shape[2:])
            colours = mixed_colours(figures, style.statistics, style.gamut, style.brush is None, reshuffled)
            if style.brush is None:
                marks = Linework.of(figures, colours, style.statistics, style.gamut, Noise(noise))
            else:
                marks = Brushwork.of(figures, colours, reshuffled, style.brush, Noise(noise))
                image = marks.primed(image)
        picture: Tensor | Enlargement = image
        if self.sizes.enlarges:
            picture = Enlargement.of(image, self.size[0] / image.shape[2], controls.strength, style.brush, Noise(noise))
        window = None if any(self.sizes.overlap) or self.sizes.canvas != self.sizes.result else self.sizes.window

        def draw(rows: range) -> Tensor:
            if window and (rows.stop <= window[1] or rows.start >= window[3]):
                return self.band(rescaled_rows(image, self.size, rows), None, self.size, range(len(rows)))
            return self.band(picture, marks, self.size, rows).clamp(0, 1)

        return resharpened(resize(by_bands(self.size, draw), self.sizes.with_margins(self.sizes.result)), self.size)

    def _figures(self, photo: Tensor, maps: FigureMaps, guides: Guides, controls: Controls) -> Figures:
        def stretched(mask: Tensor) -> Tensor:
            return rescale(widened(to_floats(mask), self.sizes.overlap), maps.figures.shape[2:])

        none = maps.figures.new_zeros(1, 1, 1, 1).expand_as(maps.figures)
        hold = none if guides.hold is None else stretched(guides.hold)
        guided = none if guides.regions is None else 1 - stretched(guides.regions.shares[:, -1:])
        pixels, _ = photo_at(photo, self.sizes.analysed, self.sizes)
        return Figures(pixels, maps, hold, guided, self.sizes.stroke, self.options, controls)
