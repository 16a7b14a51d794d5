"""What every method shares: sizes, transparency, the mask, a panorama's edges and the photo's colours."""

import logging
from dataclasses import dataclass, replace
from functools import partial

import torch
from PIL import Image

from reshuffle.data.masks import load_mask
from reshuffle.data.sizes import Size, resize
from reshuffle.infer.job import Progress, unheard
from reshuffle.infer.maps.layout import extend, to_map, to_rows
from reshuffle.infer.maps.pixels import to_picture
from reshuffle.infer.methods import reshuffle
from reshuffle.infer.options.sizes import output_size, pass_sizes
from reshuffle.infer.passes import PAINTERS, Easel
from reshuffle.infer.stages import panorama
from reshuffle.infer.stages.colours import with_colours_of
from reshuffle.infer.stages.subject import Subject
from reshuffle.models.checkpoint import Networks
from reshuffle.models.moments import sample

TEXTURE_STYLE_LIMIT = 1024  # px; a texture's example keeps its size up to this
TEXTURE_PENALTY = 0.1
TILE_CELL = 16  # px; a torus must hold whole patch strides at every level

log = logging.getLogger("reshuffle")


@dataclass(frozen=True)
class Canvas:
    """What is the same for all photos of one size, such as the frames of a clip."""

    easel: Easel
    size: Size  # the result's
    passes: list[Size]
    subject: Subject
    mask: Image.Image | None

    @classmethod
    def for_photo(cls, easel: Easel, photo: Image.Image, original: Size | None = None) -> "Canvas":
        """`original` is the photo's size, if it has been shrunk to the result's already."""
        options, original = easel.options, original or photo.size
        size = output_size(options, original)
        if options.size is None and size != original:
            log.warning("shrinking %dx%d to %dx%d; --size 0 keeps the full size", *original, *size)
        mask = None if options.mask is None else load_mask(options.mask, size)
        passes = pass_sizes(options, original, size)
        return cls(easel, size, passes, Subject.read(photo, easel.source, options, passes[0], size), mask)

    @property
    def margin(self) -> int:
        return self.subject.margin(self.size)

    def paint(
        self, photo: Image.Image, progress: Progress = unheard, carried: Image.Image | None = None
    ) -> Image.Image:
        """Return the strokes alone, with a panorama's margins. They go on from `carried`, where that is opaque."""
        subject = replace(self.subject.showing(photo, self.size), carried=carried)
        return resize(self.easel.paint(subject, self.passes, progress), (self.size[0] + 2 * self.margin, self.size[1]))

    def finish(self, photo: Image.Image, strokes: Image.Image) -> Image.Image:
        shown = resize(photo, self.size)
        if self.easel.options.preserve_color:
            strokes = with_colours_of(panorama.widened(shown, self.margin), strokes)
        result = panorama.joined(strokes, self.margin) if self.margin else strokes
        if self.mask:
            result = Image.composite(result, shown.convert("RGB"), self.mask)
        if photo.mode == "RGBA":
            result = Image.merge("RGBA", [*result.split(), shown.getchannel("A")])
        return result


def stylize(easel: Easel, photo: Image.Image, progress: Progress) -> Image.Image:
    canvas = Canvas.for_photo(easel, photo)
    if not easel.options.strength:
        return resize(photo, canvas.size).copy()
    if max(canvas.passes[0]) <= max(canvas.size) < max(photo.size):
        photo = resize(photo, canvas.size)  # once, and not for each pass
    return canvas.finish(photo, canvas.paint(photo, progress))


def texture(easel: Easel, size: tuple[int, int], tile: bool, progress: Progress) -> Image.Image:
    return easel.runtime.run(easel.options.networks, partial(_texture, easel, size, tile, progress))


def _texture(easel: Easel, size: Size, tile: bool, progress: Progress, networks: Networks) -> Image.Image:
    penalty = easel.options.usage_penalty or (TEXTURE_PENALTY,) * 3
    options = replace(easel.options, content_weight=(0.0, 0.0, 0.0), usage_penalty=penalty, calm_hold=0.0)
    width, height = (max(1, round(side / TILE_CELL)) * TILE_CELL for side in size) if tile else size
    blank, side = Subject(Image.new("RGB", (width, height))), min(TEXTURE_STYLE_LIMIT, easel.source.long_side)
    job = replace(easel.job(networks, blank, side, progress), options=options, wrap=tile)
    if options.method != "reshuffle":  # these start from a content, so give them the style's pixels in disorder
        pixels = job.style().pixels
        palette = to_rows(pixels.values)[sample(pixels.budget)]
        draws = torch.randint(len(palette), (width * height,), generator=job.random, device=palette.device)
        return to_picture(PAINTERS[options.method](replace(job, content=to_map(palette[draws], job.size))))
    image, margin = reshuffle.synthesize(job), 2 * TILE_CELL
    box = margin, margin, margin + width, margin + height
    return to_picture(extend(image, margin, wrap=tile)).resize(size, Image.Resampling.LANCZOS, box)
