"""What a user has drawn on a photo, read from its files. From here on, a region is a number and no colour."""

from collections.abc import Sequence
from dataclasses import dataclass

from PIL import Image

from reshuffle.data import guides
from reshuffle.data.masks import check_shape, load_mask
from reshuffle.data.read import ImageLike, name_of
from reshuffle.data.sizes import Size


@dataclass(frozen=True)
class Drawings:
    """Maps in mode L. Each has a size of its own, and is stretched over the photo."""

    mask: Image.Image | None = None  # white is painted
    held: Image.Image | None = None  # white keeps more of the photo
    weights: Image.Image | None = None  # the same for Elad's method
    regions: Sequence[Image.Image] = ()  # the share of each of the style's regions, and last of the whole style
    selected: bool = False  # what is held is a thing that was selected by its kind


UNDRAWN = Drawings()


def read_mask(source: "ImageLike | None", photo: Size, *, may_be_empty: bool = False) -> Image.Image | None:
    """Read a mask for a photo of this size."""
    if source is None:
        return None
    mask = load_mask(source, may_be_empty=may_be_empty)
    check_shape(mask.size, photo, name_of(source, "the mask"))
    return mask


def read_regions(source: "ImageLike | None", photo: Size, legend: guides.Legend | None) -> list[Image.Image]:
    """Read a guide for a photo of this size, by the `legend` of the style's guides."""
    if source is None or legend is None:
        return []
    labels = guides.label_content(guides.load_guide(source, photo, "content"), legend)
    return [labels.point([255 * (value == label) for value in range(256)]) for label in range(len(legend) + 1)]
