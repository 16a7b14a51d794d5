"""From the files that options name to the drawings that a photo carries."""

from reshuffle.data.drawings import Drawings, read_mask, read_regions
from reshuffle.data.sizes import Size
from reshuffle.infer.passes import Painter


def drawings_for(painter: Painter, photo: Size) -> Drawings:
    options = painter.options
    return Drawings(
        mask=read_mask(options.mask, photo),
        held=read_mask(options.hold, photo),
        weights=read_mask(options.weight_picture, photo, may_be_empty=True),
        regions=read_regions(options.content_guide, photo, painter.source.legend),
    )
