"""From the files and the words that options name to the drawings that a photo carries."""

from dataclasses import replace

from PIL import Image, ImageChops

from reshuffle.data.drawings import Drawings, read_mask, read_regions
from reshuffle.data.errors import ImageError, notice
from reshuffle.data.sizes import Size
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.selections import BACKGROUND, Selection, check_mask_name
from reshuffle.infer.passes import Painter
from reshuffle.infer.vision.selector import Selector, none_found


def drawings_for(painter: Painter, selector: Selector, photo: Image.Image, name: str) -> Drawings:
    """`name` is what to call the photo."""
    options = painter.options
    drawings = guides_for(painter, photo.size)
    if not isinstance(options.mask, Selection):
        mask = still_mask(options, "mask", photo.size)
    elif (mask := selector.mask(photo, options.mask)) is None:
        raise none_found(options.mask, name)
    elif options.invert_mask:
        mask = ImageChops.invert(mask)
    if not isinstance(options.hold, Selection):
        held = still_mask(options, "hold", photo.size)
    elif (held := selector.hold(photo, options.hold)) is None:
        note_unheld(options.hold, name)
    return replace(drawings, mask=mask, held=held)


def guides_for(painter: Painter, photo: Size) -> Drawings:
    """Return all but the mask and the hold."""
    return Drawings(
        weights=read_mask(painter.options.weight_picture, photo, may_be_empty=True),
        regions=read_regions(painter.options.content_guide, photo, painter.source.legend),
        selected=isinstance(painter.options.hold, Selection) and painter.options.hold != BACKGROUND,
    )


def still_mask(options: Options, option: str, photo: Size) -> Image.Image | None:
    """Read the picture that this option names, if any."""
    check_mask_name(getattr(options, option))
    inverted = option == "mask" and options.invert_mask
    mask = read_mask(getattr(options, option), photo, may_be_empty=inverted)
    if mask is None or not inverted:
        return mask
    if (mask := ImageChops.invert(mask)).getbbox() is None:
        cause = "the mask selects everything, so turned round it selects nothing"
        raise ImageError(f"{cause}; leave out --invert-mask, or give another", code="bad-drawing")
    return mask


def note_unheld(selection: Selection, name: str) -> None:
    """What is painted stays the same, so this is no error."""
    notice("nothing-held", "found no %s to hold in %s; painting it without", selection.name, name)
