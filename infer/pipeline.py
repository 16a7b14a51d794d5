"""What every method shares: sizes, transparency, the mask, a panorama's edges and the photo's colours."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import torch
from PIL import Image

from reshuffle.data.cube import save_cube
from reshuffle.data.masks import load_mask
from reshuffle.data.sizes import Size, resize
from reshuffle.infer.grading import Grade
from reshuffle.infer.maps.layout import extend, to_map, to_rows
from reshuffle.infer.maps.pixels import to_picture
from reshuffle.infer.methods import reshuffle
from reshuffle.infer.options.presets import TEXTURE
from reshuffle.infer.options.sizes import DEFAULT_SIZE_LIMIT, output_size, pass_sizes
from reshuffle.infer.passes import ALGORITHMS, Painter
from reshuffle.infer.stages import panorama
from reshuffle.infer.stages.colours import with_colours_of
from reshuffle.infer.stages.photo import Photo
from reshuffle.infer.stages.seen import NOTHING, Seen
from reshuffle.infer.transfer import Progress, unheard
from reshuffle.models.checkpoint import Networks
from reshuffle.models.moments import sample

TEXTURE_STYLE_LIMIT = 1024  # px; a texture's example keeps its size up to this
TILE_CELL = 16  # px; a torus must hold whole patch strides at every level

log = logging.getLogger("reshuffle")


@dataclass(frozen=True)
class Pipeline:
    """The way from a photo to its result. One serves all photos of a size, such as the frames of a clip."""

    painter: Painter
    size: Size  # the result's
    passes: list[Size]
    first: Photo  # its guide and its holds serve every later one
    mask: Image.Image | None

    @classmethod
    def for_photo(cls, painter: Painter, photo: Image.Image, original: Size | None = None) -> "Pipeline":
        """`original` is the photo's size, if it has been shrunk to the result's already."""
        options, original = painter.options, original or photo.size
        size = output_size(options, original)
        if options.size is None and size != original:
            log.warning("shrinking %dx%d to %dx%d; --size 0 keeps the full size", *original, *size)
        mask = None if options.mask is None else load_mask(options.mask, size)
        passes = pass_sizes(options, original, size)
        return cls(painter, size, passes, Photo.read(photo, painter.source, options, passes[0], size), mask)

    @property
    def margin(self) -> int:
        return self.first.margin(self.size)

    def read(self, photo: Image.Image, earlier: Seen = NOTHING) -> Photo:
        """Return `photo` with all that is known of it. In a clip, `earlier` was seen in the last painted frame."""
        return self.first.showing(photo, self.passes[0], self.size, self.painter.options, earlier)

    def strokes(self, content: Photo, progress: Progress = unheard) -> Image.Image:
        """Return the strokes alone, with a panorama's margins."""
        painted = self.painter.paint(content, self.passes, self.size, progress)
        return resize(painted, (self.size[0] + 2 * self.margin, self.size[1]))

    def finish(self, photo: Image.Image, strokes: Image.Image) -> Image.Image:
        shown = resize(photo, self.size)
        if hold := self.painter.options.color_hold:
            strokes = Image.blend(strokes, with_colours_of(panorama.widened(shown, self.margin), strokes), hold)
        result = panorama.joined(strokes, self.margin) if self.margin else strokes
        if self.mask:
            result = Image.composite(result, shown.convert("RGB"), self.mask)
        if photo.mode == "RGBA":
            result = Image.merge("RGBA", [*result.split(), shown.getchannel("A")])
        return result


def stylize(painter: Painter, photo: Image.Image, progress: Progress) -> Image.Image:
    pipeline = Pipeline.for_photo(painter, photo)
    if painter.options.method == "color":
        return _graded(pipeline, photo, progress)
    if not painter.options.strength:
        return resize(photo, pipeline.size).copy()
    if max(pipeline.passes[0]) <= max(pipeline.size) <= min(max(photo.size), DEFAULT_SIZE_LIMIT):
        photo = resize(photo, pipeline.size)  # once, and not for each pass
    return pipeline.finish(photo, pipeline.strokes(pipeline.read(photo), progress))


def _graded(pipeline: Pipeline, photo: Image.Image, progress: Progress) -> Image.Image:
    grade = Grade.fit(pipeline.painter, [photo], pipeline.first.labels, progress)
    shown = resize(photo, pipeline.size)
    result = pipeline.finish(shown, grade.applied(shown))
    if (lut := pipeline.painter.options.lut) is not None:
        save_cube(grade.tables[0], Path(lut))
    return result


def texture(painter: Painter, size: tuple[int, int], tile: bool, progress: Progress) -> Image.Image:
    return painter.runtime.run(painter.options.networks, partial(_texture, painter, size, tile, progress))


def _texture(painter: Painter, size: Size, tile: bool, progress: Progress, networks: Networks) -> Image.Image:
    options = painter.options.changed(TEXTURE)
    width, height = (max(1, round(side / TILE_CELL)) * TILE_CELL for side in size) if tile else size
    blank, side = Photo(Image.new("RGB", (width, height))), min(TEXTURE_STYLE_LIMIT, painter.source.long_side)
    transfer = replace(painter.transfer(networks, blank, side, progress), options=options, wrap=tile)
    if options.method != "reshuffle":  # these start from a content, so give them the style's pixels in disorder
        pixels = transfer.style().pixels
        palette = to_rows(pixels.values)[sample(pixels.budget)]
        draws = torch.randint(len(palette), (width * height,), generator=transfer.random, device=palette.device)
        return to_picture(ALGORITHMS[options.method](replace(transfer, content=to_map(palette[draws], transfer.size))))
    image, margin = reshuffle.synthesize(transfer), 2 * TILE_CELL
    box = margin, margin, margin + width, margin + height
    return to_picture(extend(image, margin, wrap=tile)).resize(size, Image.Resampling.LANCZOS, box)
