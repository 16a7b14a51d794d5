"""All that is known of one photo or frame, and the layers that a pass is given of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from PIL import Image, ImageChops

from reshuffle.data.drawings import UNDRAWN, Drawings
from reshuffle.data.sizes import Size, fit, flattened, resize
from reshuffle.infer.maps.backdrop import backdrop_in
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import DEFAULT_SIZE_LIMIT
from reshuffle.infer.stages import panorama


@dataclass(frozen=True)
class Layers:
    """A photo for one pass. The maps are in mode L."""

    picture: Image.Image  # RGB or RGBA
    regions: Sequence[Image.Image] = ()  # each one's share, at any size
    held: Image.Image | None = None  # white where more of the photo is kept
    weights: Image.Image | None = None  # the same for Elad's method
    backdrop: Image.Image | None = None  # white on the plain area behind everything; smaller than the picture
    carried: Image.Image | None = None  # in a clip: earlier strokes, opaque where they still fit


@dataclass(frozen=True)
class Photo:
    """It is made once, and serves every pass. Looking at it is a step of its own, since few frames are painted."""

    picture: Image.Image  # RGB or RGBA
    drawings: Drawings = UNDRAWN
    backdrop: Image.Image | None = None  # a small map in mode L. Results of any size have that of the working size.
    working: Image.Image | None = None  # the picture at the first pass's size
    reduced: "Photo | None" = None  # of a larger result: all this as the default size has it, for the passes up to that

    def looked_at(self, first: Size, size: Size, options: Options) -> "Photo":
        """Return it with what a result of `size` shows of it. `first` is the working size."""
        reduced = working = None
        if max(first) <= DEFAULT_SIZE_LIMIT < max(size):
            smaller = replace(self, picture=resize(self.picture, _within_default(self.picture.size)))
            reduced = smaller.looked_at(first, _within_default(size), options)
            working = reduced.working
        working = working or resize(self.picture, first)
        backdrop = reduced.backdrop if reduced else backdrop_in(flattened(working)) if options.ground_match else None
        drawings = replace(self.drawings, held=stretched(self.drawings.held, _within_default(size)))
        return Photo(self.picture, drawings, backdrop, working, reduced)

    def layers(self, size: Size, overlap: float) -> Layers:
        """Return it at `size`, and wider on each side by the `overlap` of a panorama."""
        if self.reduced and max(size) <= DEFAULT_SIZE_LIMIT:
            return self.reduced.layers(size, overlap)
        picture = self.working if self.working and self.working.size == size else resize(self.picture, size)
        held, weights = stretched(self.drawings.held, size), stretched(self.drawings.weights, size)
        backdrop = self.backdrop
        if backdrop and held and self.drawings.selected:  # a plain thing is no backdrop
            backdrop = ImageChops.subtract(backdrop, held.resize(backdrop.size).point(lambda level: 4 * level))
        if backdrop and picture.mode == "RGBA":  # what is cut out stands before nothing
            backdrop = ImageChops.multiply(backdrop, picture.getchannel("A").resize(backdrop.size))
        maps = (each and panorama.overlapped(each, overlap) for each in (held, weights, backdrop))
        regions = [panorama.overlapped(each, overlap) for each in self.drawings.regions]
        return Layers(panorama.overlapped(picture, overlap), regions, *maps)


def stretched(drawing: Image.Image | None, size: Size) -> Image.Image | None:
    return drawing and drawing.resize(size, Image.Resampling.BILINEAR)


def _within_default(size: Size) -> Size:
    """Matching is chaotic, so results of all larger sizes must begin from the very same pixels."""
    return fit(size, min(max(size), DEFAULT_SIZE_LIMIT))
