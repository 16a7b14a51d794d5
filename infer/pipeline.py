"""What every method shares: sizes, transparency, the mask and the photo's colours."""

import logging
from collections.abc import Callable
from dataclasses import replace

import torch
from PIL import Image
from torch import Tensor

from reshuffle.data.masks import load_mask
from reshuffle.data.sizes import fit, resize
from reshuffle.infer.colours import with_colours_of
from reshuffle.infer.enlarge import enlarge
from reshuffle.infer.job import Job, Progress
from reshuffle.infer.maps.layout import extend, to_map, to_rows
from reshuffle.infer.maps.pixels import split_alpha, to_picture, to_tensor
from reshuffle.infer.methods import cnnmrf, elad, gatys, reshuffle
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import output_size, style_side, working_side
from reshuffle.infer.style import guides
from reshuffle.infer.style.source import SourceStyle
from reshuffle.models.checkpoint import Networks
from reshuffle.models.moments import sample

PAINTERS: dict[str, Callable[[Job], Tensor]] = {
    "reshuffle": reshuffle.paint,
    "cnnmrf": cnnmrf.paint,
    "elad": elad.paint,
    "gatys": gatys.paint,
}
TEXTURE_STYLE_LIMIT = 1024  # px; a texture's example keeps its size up to this
TEXTURE_PENALTY = 0.1
TILE_CELL = 16  # px; a torus must hold whole patch strides at every level
PAINTING_PIXELS = 6 * 2**20  # enlarging to this many pixels takes about as long as source, for the progress bar

log = logging.getLogger("reshuffle")


def stylize(
    networks: Networks, photo: Image.Image, source: SourceStyle, options: Options, progress: Progress
) -> Image.Image:
    size = output_size(options, photo.size)
    if options.size is None and size != photo.size:
        log.warning("shrinking %dx%d to %dx%d; --size 0 keeps the full size", *photo.size, *size)
    mask = None if options.mask is None else load_mask(options.mask, size)
    # From the original, so that every size of a result starts from the same strokes.
    small = resize(photo, fit(photo.size, working_side(options, max(size))))
    photo = resize(photo, size)
    if not options.strength:
        return photo.copy()

    pixels = size[0] * size[1] * (small.size != size)
    share = PAINTING_PIXELS / (PAINTING_PIXELS + pixels)
    side = style_side(options, max(small.size), source.long_side)
    job = _job(networks, small, source, side, options, lambda done: progress(done * share))
    result = to_picture(PAINTERS[options.method](job))
    if small.size != size:
        result = enlarge(job, result, _flattened(photo), lambda done: progress(share + done * (1 - share)))
    if options.preserve_color:
        result = with_colours_of(photo, result)
    if mask:
        result = Image.composite(result, photo.convert("RGB"), mask)
    if photo.mode == "RGBA":
        result.putalpha(photo.getchannel("A"))
    return result


def texture(
    networks: Networks, size: tuple[int, int], tile: bool, source: SourceStyle, options: Options, progress: Progress
) -> Image.Image:
    penalty = options.usage_penalty or (TEXTURE_PENALTY,) * 3
    options = replace(options, content_weight=(0.0, 0.0, 0.0), usage_penalty=penalty, calm_hold=0.0)
    width, height = (max(1, round(side / TILE_CELL)) * TILE_CELL for side in size) if tile else size
    side = min(TEXTURE_STYLE_LIMIT, source.long_side)
    job = replace(_job(networks, Image.new("RGB", (width, height)), source, side, options, progress), wrap=tile)
    if options.method != "reshuffle":  # these start from a content, so give them the style's pixels in disorder
        pixels = job.style().pixels
        palette = to_rows(pixels.values)[sample(pixels.budget)]
        draws = torch.randint(len(palette), (width * height,), generator=job.random, device=palette.device)
        return to_picture(PAINTERS[options.method](replace(job, content=to_map(palette[draws], job.size))))
    image, margin = reshuffle.synthesize(job), 2 * TILE_CELL
    box = margin, margin, margin + width, margin + height
    return to_picture(extend(image, margin, wrap=tile)).resize(size, Image.Resampling.LANCZOS, box)


def _job(
    networks: Networks, photo: Image.Image, source: SourceStyle, side: float, options: Options, progress: Progress
) -> Job:
    device = networks.encoder.device
    content, visible = split_alpha(photo, device)
    labels = torch.zeros_like(visible, dtype=torch.long)
    if source.legend is not None:
        drawn = guides.label_content(guides.load_guide(options.content_guide, photo.size, "content"), source.legend)
        labels = (to_tensor(drawn.resize(photo.size, Image.Resampling.NEAREST), device) * 255).round().long()
    random = torch.Generator(device).manual_seed(options.seed)
    return Job(networks, content, visible, labels, source, side, options, random, progress)


def _flattened(photo: Image.Image) -> Image.Image:
    """Return the photo on grey, so that colours hidden under transparency lend no detail."""
    if photo.mode == "RGB":
        return photo
    return Image.composite(photo.convert("RGB"), Image.new("RGB", photo.size, "grey"), photo.getchannel("A"))
