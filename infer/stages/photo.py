"""The photo, with what is drawn on it, at whatever size a pass needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from PIL import Image, ImageChops

from reshuffle.data.masks import load_mask
from reshuffle.data.metadata import is_full_circle
from reshuffle.data.sizes import fit, resize
from reshuffle.infer.maps.faces import Face, face_map, find_faces
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import DEFAULT_SIZE_LIMIT
from reshuffle.infer.stages import panorama
from reshuffle.infer.style import guides
from reshuffle.infer.style.source import SourceStyle


@dataclass(frozen=True)
class Photo:
    picture: Image.Image  # RGB or RGBA
    labels: Image.Image | None = None  # each region's number
    held: Image.Image | None = None  # white where more of the photo is kept
    faces: Sequence[Face] = ()
    face_hold: float = 0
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
        face_hold = options.face_hold * (options.method == "reshuffle")
        return cls(photo, labels, held, (), face_hold, wraps * min(0.4, panorama.MARGIN / first[0]))

    def showing(self, photo: Image.Image, size: tuple[int, int], carried: Image.Image | None = None) -> "Photo":
        """Return it with this photo, and the faces that a result of `size` would show."""
        faces, reduced = find_faces(flattened(photo), size) if self.face_hold else (), None
        if max(size) > DEFAULT_SIZE_LIMIT:
            reduced = self.showing(resize(photo, _within_default(photo.size)), _within_default(size), carried)
        return replace(self, picture=photo, faces=faces, carried=carried, reduced=reduced)

    def margin(self, size: tuple[int, int]) -> int:
        return int(self.overlap * size[0])

    def at(self, size: tuple[int, int]) -> "Photo":
        """Return it at `size`, with its faces among what is held, and wider by a panorama's margins."""
        if self.reduced and max(size) <= DEFAULT_SIZE_LIMIT:
            return self.reduced.at(size)
        labels = self.labels and self.labels.resize(size, Image.Resampling.NEAREST)
        held = self.held and self.held.resize(size, Image.Resampling.BILINEAR)
        if self.faces:
            found = face_map(self.faces, size, self.face_hold)
            held = ImageChops.lighter(held, found) if held else found
        labels, held = (x and panorama.widened(x, self.margin(size)) for x in (labels, held))
        return Photo(self.picture_at(size), labels, held, carried=self.carried)

    def picture_at(self, size: tuple[int, int]) -> Image.Image:
        return panorama.widened(resize(self.picture, size), self.margin(size))


def _within_default(size: tuple[int, int]) -> tuple[int, int]:
    """Matching is chaotic, so results of all larger sizes must begin from the very same pixels."""
    return fit(size, min(max(size), DEFAULT_SIZE_LIMIT))


def flattened(photo: Image.Image) -> Image.Image:
    """Return the photo on grey, so that what is transparent shows no face and lends no detail."""
    if photo.mode == "RGB":
        return photo
    return Image.composite(photo.convert("RGB"), Image.new("RGB", photo.size, "grey"), photo.getchannel("A"))
