"""The photo, with what is drawn on it, at whatever size a pass needs."""

from dataclasses import dataclass, replace

from PIL import Image, ImageChops

from reshuffle.data.masks import load_mask
from reshuffle.data.metadata import is_full_circle
from reshuffle.data.sizes import Size, fit, resize
from reshuffle.infer.maps.faces import face_map
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import DEFAULT_SIZE_LIMIT
from reshuffle.infer.stages import panorama
from reshuffle.infer.stages.seen import NOTHING, Seen
from reshuffle.infer.style import guides
from reshuffle.infer.style.source import SourceStyle


@dataclass(frozen=True)
class Photo:
    picture: Image.Image  # RGB or RGBA
    labels: Image.Image | None = None  # each region's number
    held: Image.Image | None = None  # white where more of the photo is kept
    skin: Image.Image | None = None  # white on people's skin; smaller than the picture
    backdrop: Image.Image | None = None  # white on the plain area behind everything; smaller too
    working: Image.Image | None = None  # the picture at the first pass's size
    seen: Seen = NOTHING
    overlap: float = 0  # the part of a panorama's width that is repeated on each side
    carried: Image.Image | None = None  # in a clip: earlier strokes with their margins, opaque where they still fit
    reduced: "Photo | None" = None  # of a larger result: all this as the default size has it, for the passes up to that

    @classmethod
    def read(
        cls, photo: Image.Image, source: SourceStyle, options: Options, first: tuple[int, int], size: tuple[int, int]
    ) -> "Photo":
        """`first` is the working size, and `size` the result's."""
        labels = None
        if source.legend is not None:
            labels = guides.label_content(guides.load_guide(options.content_guide, size, "content"), source.legend)
        wraps = options.method != "color" and (options.wrap or is_full_circle(photo.info))
        held = None if options.hold is None else load_mask(options.hold, _within_default(size))
        return cls(photo, labels, held, overlap=wraps * min(0.4, panorama.MARGIN / first[0]))

    def showing(self, photo: Image.Image, first: Size, size: Size, options: Options, earlier: Seen) -> "Photo":
        """Return it with this photo, and with what a result of `size` shows of that. `first` is the working size."""
        reduced = working = None
        if max(first) <= DEFAULT_SIZE_LIMIT < max(size):
            smaller = resize(photo, _within_default(photo.size))
            reduced = self.showing(smaller, first, _within_default(size), options, earlier)
            working = reduced.working
        working = working or resize(photo, first)
        seen = Seen.looking_at(flattened(photo), flattened(working), size, options, earlier)
        return replace(self, picture=photo, working=working, seen=seen, reduced=reduced)

    def margin(self, size: tuple[int, int]) -> int:
        return int(self.overlap * size[0])

    def at(self, size: tuple[int, int], face_hold: float) -> "Photo":
        """Return it at `size`, with maps of what was seen in it, and wider by a panorama's margins."""
        if self.reduced and max(size) <= DEFAULT_SIZE_LIMIT:
            return replace(self.reduced.at(size, face_hold), carried=self.carried)
        picture = self.working if self.working and self.working.size == size else resize(self.picture, size)
        labels = self.labels and self.labels.resize(size, Image.Resampling.NEAREST)
        held = self.held and self.held.resize(size, Image.Resampling.BILINEAR)
        if self.seen.faces and face_hold:
            found = face_map(self.seen.faces, size, face_hold)
            held = ImageChops.lighter(held, found) if held else found
        skin, backdrop = self.seen.skin_in(flattened(picture)), self.seen.backdrop
        if backdrop and picture.mode == "RGBA":  # what is cut out stands before nothing
            backdrop = ImageChops.multiply(backdrop, picture.getchannel("A").resize(backdrop.size))
        labels, held, skin, backdrop = (each and self._widened(each) for each in (labels, held, skin, backdrop))
        return Photo(self._widened(picture), labels, held, skin, backdrop, carried=self.carried)

    def picture_at(self, size: tuple[int, int]) -> Image.Image:
        return self._widened(resize(self.picture, size))

    def _widened(self, picture: Image.Image) -> Image.Image:
        return panorama.widened(picture, self.margin(picture.size))


def _within_default(size: tuple[int, int]) -> tuple[int, int]:
    """Matching is chaotic, so results of all larger sizes must begin from the very same pixels."""
    return fit(size, min(max(size), DEFAULT_SIZE_LIMIT))


def flattened(photo: Image.Image) -> Image.Image:
    """Return the photo on grey, so that what is transparent shows no face and lends no detail."""
    if photo.mode == "RGB":
        return photo
    return Image.composite(photo.convert("RGB"), Image.new("RGB", photo.size, "grey"), photo.getchannel("A"))
