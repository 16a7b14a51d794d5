"""What every method shares: sizes, transparency, the mask, a panorama's edges and the photo's colours."""

import logging
from dataclasses import replace

import torch
from PIL import Image

from reshuffle.data.masks import load_mask
from reshuffle.data.sizes import resize
from reshuffle.infer.job import Progress
from reshuffle.infer.maps.layout import extend, to_map, to_rows
from reshuffle.infer.maps.pixels import to_picture
from reshuffle.infer.methods import reshuffle
from reshuffle.infer.options.sizes import output_size, pass_sizes
from reshuffle.infer.passes import PAINTERS, Easel
from reshuffle.infer.stages import panorama
from reshuffle.infer.stages.colours import with_colours_of
from reshuffle.infer.stages.subject import Subject
from reshuffle.models.moments import sample

TEXTURE_STYLE_LIMIT = 1024  # px; a texture's example keeps its size up to this
TEXTURE_PENALTY = 0.1
TILE_CELL = 16  # px; a torus must hold whole patch strides at every level

log = logging.getLogger("reshuffle")


def stylize(easel: Easel, photo: Image.Image, progress: Progress) -> Image.Image:
    options = easel.options
    size = output_size(options, photo.size)
    if options.size is None and size != photo.size:
        log.warning("shrinking %dx%d to %dx%d; --size 0 keeps the full size", *photo.size, *size)
    mask = None if options.mask is None else load_mask(options.mask, size)
    shown = resize(photo, size)
    if not options.strength:
        return shown.copy()

    sizes = pass_sizes(options, photo.size, size)
    subject = Subject.read(photo, easel.source, options, sizes[0], size)
    result, margin = easel.paint(subject, sizes, progress), subject.margin(size)
    result = resize(result, (size[0] + 2 * margin, size[1]))
    if options.preserve_color:
        result = with_colours_of(panorama.widened(shown, margin), result)
    if margin:
        result = panorama.joined(result, margin)
    if mask:
        result = Image.composite(result, shown.convert("RGB"), mask)
    if photo.mode == "RGBA":
        result.putalpha(shown.getchannel("A"))
    return result


def texture(easel: Easel, size: tuple[int, int], tile: bool, progress: Progress) -> Image.Image:
    penalty = easel.options.usage_penalty or (TEXTURE_PENALTY,) * 3
    options = replace(easel.options, content_weight=(0.0, 0.0, 0.0), usage_penalty=penalty, calm_hold=0.0)
    width, height = (max(1, round(side / TILE_CELL)) * TILE_CELL for side in size) if tile else size
    blank, side = Subject(Image.new("RGB", (width, height))), min(TEXTURE_STYLE_LIMIT, easel.source.long_side)
    job = replace(easel.job(blank, side, progress), options=options, wrap=tile)
    if options.method != "reshuffle":  # these start from a content, so give them the style's pixels in disorder
        pixels = job.style().pixels
        palette = to_rows(pixels.values)[sample(pixels.budget)]
        draws = torch.randint(len(palette), (width * height,), generator=job.random, device=palette.device)
        return to_picture(PAINTERS[options.method](replace(job, content=to_map(palette[draws], job.size))))
    image, margin = reshuffle.synthesize(job), 2 * TILE_CELL
    box = margin, margin, margin + width, margin + height
    return to_picture(extend(image, margin, wrap=tile)).resize(size, Image.Resampling.LANCZOS, box)
