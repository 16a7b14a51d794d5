"""From the files and the words that options name to a photo's masks."""

from PIL import Image, ImageChops

from reshuffle.data import guides
from reshuffle.data.errors import ImageError, notice
from reshuffle.data.masks import Masks, check_shape, load_mask
from reshuffle.data.read import ImageLike, name_of
from reshuffle.data.sizes import Size
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.selections import BACKGROUND, MASKS, Selection, check_mask_name
from reshuffle.infer.painter import Painter
from reshuffle.infer.vision.selector import Selector, none_found


def masks_for(painter: Painter, selector: Selector, photo: Image.Image, name: str) -> Masks:
    """`name` is what to call the photo."""
    options, masks = painter.options, masks_of_size(painter, photo.size)
    if isinstance(options.mask, Selection):
        if (mask := selector.mask(photo, options.mask)) is None:
            raise none_found(options.mask, name)
        masks = masks._replace(mask=ImageChops.invert(mask) if options.invert_mask else mask)
    if isinstance(options.hold, Selection):
        masks = masks._replace(hold=selector.hold(photo, options.hold))
        if masks.hold is None:
            note_unheld(options.hold, name)
    return masks


def masks_of_size(painter: Painter, photo: Size) -> Masks:
    """Return those that were given as pictures, which serve any photo of this size."""
    options, fixed = painter.options, guide_masks(painter, photo)
    mask, hold = (None if isinstance(getattr(options, x), Selection) else still_mask(options, x, photo) for x in MASKS)
    return fixed._replace(mask=mask, hold=hold or fixed.hold)


def guide_masks(painter: Painter, photo: Size) -> Masks:
    """Return those that are the same for every frame of a clip: the regions, and the weights of Elad's method."""
    options, legend, regions = painter.options, painter.source.legend, []
    if options.content_guide is not None and legend is not None:
        labels = guides.label_content(guides.load_guide(options.content_guide, photo, "content"), legend)
        regions = [labels.point([255 * (value == label) for value in range(256)]) for label in range(len(legend) + 1)]
    is_object = isinstance(options.hold, Selection) and options.hold != BACKGROUND
    return Masks(None, read_mask(options.weight_picture, photo, may_be_empty=True), regions, is_object)


def read_mask(source: "ImageLike | None", photo: Size, *, may_be_empty: bool = False) -> Image.Image | None:
    """Read a mask for a photo of this size."""
    if source is None:
        return None
    mask = load_mask(source, may_be_empty=may_be_empty)
    check_shape(mask.size, photo, name_of(source, "the mask"))
    return mask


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
