"""All that is known of one photo or frame, and the layers that a pass is given of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from PIL import Image, ImageChops

from reshuffle.data.drawings import UNDRAWN, Drawings
from reshuffle.data.sizes import Size, fit, flattened, resize
from reshuffle.infer.maps.faces import face_map
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import DEFAULT_SIZE_LIMIT
from reshuffle.infer.stages import panorama
from reshuffle.infer.stages.seen import NOTHING, Seen


@dataclass(frozen=True)
class Layers:
    """A photo for one pass. The maps are in mode L."""

    picture: Image.Image  # RGB or RGBA
    regions: Sequence[Image.Image] = ()  # each one's share, at any size
    held: Image.Image | None = None  # white where more of the photo is kept: as it was drawn, and in faces
    weights: Image.Image | None = None  # the same for Elad's method
    skin: Image.Image | None = None  # white on people's skin; smaller than the picture
    backdrop: Image.Image | None = None  # white on the plain area behind everything; smaller too
    coat: Image.Image | None = None  # the hold of a creature that was selected
    carried: Image.Image | None = None  # in a clip: earlier strokes, opaque where they still fit


@dataclass(frozen=True)
class Photo:
    """It is made once, and serves every pass. Looking at it is a step of its own, since few frames are painted."""

    picture: Image.Image  # RGB or RGBA
    drawings: Drawings = UNDRAWN
    seen: Seen = NOTHING
    working: Image.Image | None = None  # the picture at the first pass's size
    reduced: "Photo | None" = None  # of a larger result: all this as the default size has it, for the passes up to that

    def looked_at(self, first: Size, size: Size, options: Options, earlier: Seen = NOTHING) -> "Photo":
        """Return it with what a result of `size` shows of it. `first` is the working size."""
        reduced = working = None
        if max(first) <= DEFAULT_SIZE_LIMIT < max(size):
            smaller = replace(self, picture=resize(self.picture, _within_default(self.picture.size)))
            reduced = smaller.looked_at(first, _within_default(size), options, earlier)
            working = reduced.working
        working = working or resize(self.picture, first)
        seen = Seen.looking_at(flattened(self.picture), flattened(working), size, options, earlier)
        drawings = replace(self.drawings, held=stretched(self.drawings.held, _within_default(size)))
        return Photo(self.picture, drawings, seen, working, reduced)

    def layers(self, size: Size, face_hold: float, overlap: float) -> Layers:
        """Return it at `size`, and wider on each side by the `overlap` of a panorama."""
        if self.reduced and max(size) <= DEFAULT_SIZE_LIMIT:
            return self.reduced.layers(size, face_hold, overlap)
        picture = self.working if self.working and self.working.size == size else resize(self.picture, size)
        held, weights = stretched(self.drawings.held, size), stretched(self.drawings.weights, size)
        coat = held if self.drawings.coated else None
        if self.seen.faces and face_hold:
            faces = face_map(self.seen.faces, size, face_hold)
            held = ImageChops.lighter(held, faces) if held else faces
        skin, backdrop = self._skin, self.seen.backdrop
        if backdrop and coat:  # a plain coat is no backdrop
            backdrop = ImageChops.subtract(backdrop, coat.resize(backdrop.size).point(lambda level: 4 * level))
        if backdrop and picture.mode == "RGBA":  # what is cut out stands before nothing
            backdrop = ImageChops.multiply(backdrop, picture.getchannel("A").resize(backdrop.size))
        maps = (each and panorama.overlapped(each, overlap) for each in (held, weights, skin, backdrop, coat))
        regions = [panorama.overlapped(each, overlap) for each in self.drawings.regions]
        return Layers(panorama.overlapped(picture, overlap), regions, *maps)

    @cached_property
    def _skin(self) -> Image.Image | None:
        """It is found once, at the working size."""
        return self.seen.skin_in(flattened(self.working or self.picture))


def stretched(drawing: Image.Image | None, size: Size) -> Image.Image | None:
    return drawing and drawing.resize(size, Image.Resampling.BILINEAR)


def _within_default(size: Size) -> Size:
    """Matching is chaotic, so results of all larger sizes must begin from the very same pixels."""
    return fit(size, min(max(size), DEFAULT_SIZE_LIMIT))
