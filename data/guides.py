"""Region guides: pictures in a few flat colours, read so that JPEG noise and soft edges add no regions."""

import numpy as np
from PIL import Image, ImageFilter

from reshuffle.data.errors import ImageError, notice
from reshuffle.data.masks import LARGEST_LABEL, check_shape
from reshuffle.data.read import ImageLike, load_drawing, name_of
from reshuffle.data.sizes import fit

Legend = np.ndarray  # (regions, 3): the colour in which each region is drawn

SIDE = 384  # px, at which a guide is read
SAME_COLOUR = 48  # a distance in 8-bit RGB
FLAT = 8  # the most that a pixel inside a region differs from those around it
EVEN = 6  # the most that such a pixel differs from its region's colour; a ramp of many labels has few that near
SMALLEST = 0.002  # of the picture
MAX_REGIONS = 16


def load_guide(source: ImageLike, size: tuple[int, int], role: str) -> Image.Image:
    """Read the guide for a picture of `size`."""
    guide = load_drawing(source)
    check_shape(guide.size, size, name_of(source, f"the {role} guide"))
    return guide


def legend(guides: list[Image.Image], name: str) -> Legend:
    """Return the colours (regions, 3) that fill flat areas of `guides`."""
    if (numbers := _label_numbers(guides, name)) is not None:
        return numbers
    found: list[np.ndarray] = []
    for guide in guides:
        small = _small(guide)
        low, high = (np.asarray(small.filter(each(3)), int) for each in (ImageFilter.MinFilter, ImageFilter.MaxFilter))
        pixels = np.asarray(small, float)[(high - low).max(2) <= FLAT]
        area, explained = small.width * small.height, 0
        while len(pixels):
            bins = (pixels // 16 @ [256, 16, 1]).astype(int)
            colour = np.median(pixels[bins == np.bincount(bins).argmax()], 0)
            distances = np.linalg.norm(pixels - colour, axis=1)
            near = distances < SAME_COLOUR
            if near.sum() < SMALLEST * area:
                break
            if all(np.linalg.norm(colour - other) >= SAME_COLOUR for other in found):
                found.append(colour)
            pixels, explained = pixels[~near], explained + (distances <= EVEN).sum()
        if explained < area / 2 or len(found) > MAX_REGIONS:
            raise ImageError(
                f"the {name} is not in flat colours; fill each region with one of up to {MAX_REGIONS}",
                code="bad-drawing",
            )
    return np.stack(found)


def label(guide: Image.Image, colours: Legend) -> Image.Image:
    """Return each pixel's index in `colours`, as a picture of mode L."""
    distances = np.linalg.norm(np.asarray(_small(guide), float)[:, :, None] - colours, axis=3)
    return Image.fromarray(distances.argmin(2).astype(np.uint8)).filter(ImageFilter.ModeFilter(5))


def label_content(guide: Image.Image, style_colours: Legend) -> Image.Image:
    """Label the content's guide with the style's region numbers. A region that the style lacks gets the next number."""
    colours = legend([guide], "content guide")
    distances = np.linalg.norm(colours[:, None] - style_colours, axis=2)
    numbered = _are_numbers(colours) or _are_numbers(style_colours)
    lacking = distances.min(1) >= (1 if numbered else SAME_COLOUR)
    known = ", ".join(map(_hex, style_colours))
    if lacking.all():
        raise ImageError(f"the content guide has no label of the style guide's; use {known}", code="bad-drawing")
    if lacking.any():
        missing = ", ".join(map(_hex, colours[lacking]))
        notice(
            "region-missing", "the style guide has %s, and not %s; painting that from the whole style", known, missing
        )
    numbers = np.where(lacking, len(style_colours), distances.argmin(1)).astype(np.uint8)
    return Image.fromarray(numbers[np.asarray(label(guide, colours))])


def _label_numbers(guides: list[Image.Image], name: str) -> Legend | None:
    """Return the exact colours of label maps, whose regions differ by too little to see. None for drawn guides."""
    exact = [_exact_colours(_small(guide)) for guide in guides]
    found = [each for each in exact if each is not None]
    if len(found) < len(guides):
        return None
    colours = np.unique(np.concatenate(found), axis=0)
    # Two guides that were drawn by hand may have slightly different colours for one region; dark ones are labels.
    if not any(map(_are_numbers, [*found, colours[colours.max(1) <= LARGEST_LABEL]])):
        return None
    if len(colours) > MAX_REGIONS:
        raise ImageError(f"the {name} has {len(colours)} labels; merge them to {MAX_REGIONS}", code="bad-drawing")
    return colours


def _exact_colours(guide: Image.Image) -> np.ndarray | None:
    """Return its colours (N, 3), unless some are those of soft edges or of noise, which fill no area."""
    if (counted := guide.getcolors(256)) is None:
        return None
    colours = np.array([colour for _, colour in counted], float)
    if len(colours) <= MAX_REGIONS and _are_numbers(colours[colours.max(1) <= LARGEST_LABEL]):
        return colours
    low, high = (np.asarray(guide.filter(each(5))) for each in (ImageFilter.MinFilter, ImageFilter.MaxFilter))
    filling = np.unique(low[(low == high).all(2)] @ [65536, 256, 1])
    return colours if len(filling) == len(colours) or len(filling) > max(MAX_REGIONS, len(colours) / 2) else None


def _are_numbers(colours: np.ndarray) -> bool:
    """Whether two of them would look like one."""
    return bool((np.linalg.norm(colours[:, None] - colours, axis=2) < SAME_COLOUR).sum() > len(colours))


def _small(guide: Image.Image) -> Image.Image:
    """Transparent parts count as black."""
    small = guide.resize(fit(guide.size, SIDE), Image.Resampling.NEAREST).convert("RGBA")
    return Image.alpha_composite(Image.new("RGBA", small.size, "black"), small).convert("RGB")


def _hex(colour: np.ndarray) -> str:
    return "#" + bytes(colour.round().astype(np.uint8)).hex()
