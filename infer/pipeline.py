"""What every method shares: sizes, transparency, the mask, a panorama's edges and the photo's colours."""

from dataclasses import dataclass, replace
from pathlib import Path

from PIL import Image

from reshuffle.data.cube import save_cube
from reshuffle.data.errors import notice
from reshuffle.data.metadata import is_full_circle
from reshuffle.data.sizes import Size, resize
from reshuffle.infer.grading import Grade
from reshuffle.infer.options.sizes import DEFAULT_SIZE_LIMIT, Sizes, output_size, pass_sizes
from reshuffle.infer.passes import Painter
from reshuffle.infer.stages import panorama
from reshuffle.infer.stages.colours import with_colours_of
from reshuffle.infer.stages.photo import Photo, stretched
from reshuffle.infer.transfer import Progress, unheard

MOST_OVERLAP = 0.4  # of a panorama's width


@dataclass(frozen=True)
class Pipeline:
    """The way from a photo to its result. One serves all photos of a size, such as the frames of a clip."""

    painter: Painter
    sizes: Sizes

    @classmethod
    def for_picture(cls, painter: Painter, picture: Image.Image, original: Size | None = None) -> "Pipeline":
        """`original` is the picture's size, if it has been shrunk to the result's already."""
        options, original = painter.options, original or picture.size
        size = output_size(options, original)
        if options.size is None and size != original:
            notice("shrunk", "shrinking %dx%d to %dx%d; --size 0 keeps the full size", *original, *size)
        passes = pass_sizes(options, original, size)
        wraps = is_full_circle(picture.info) if options.wrap is None else options.wrap
        overlap = min(MOST_OVERLAP, panorama.MARGIN / passes[0][0]) if wraps else 0
        return cls(painter, Sizes(size, passes, overlap))

    def shown(self, photo: Photo) -> Photo:
        """Return it at the result's size."""
        return replace(photo, picture=resize(photo.picture, self.sizes.result))

    def look_at(self, photo: Photo) -> Photo:
        """Return it ready for `strokes`."""
        return self.painter.with_regions(photo).looked_at(self.sizes.passes[0], self.sizes.result, self.painter.options)

    def strokes(self, photo: Photo, progress: Progress = unheard, carried: Image.Image | None = None) -> Image.Image:
        """Return the strokes alone, with a panorama's margins. They go on from `carried`, where that is opaque."""
        width, height = self.sizes.result
        return resize(self.painter.paint(photo, self.sizes, progress, carried), (width + 2 * self.sizes.margin, height))

    def graded(self, photo: Photo, grade: Grade) -> Image.Image:
        shown = self.shown(photo)
        return self.finish(shown, grade.applied(shown))

    def finish(self, photo: Photo, strokes: Image.Image) -> Image.Image:
        shown, margin = self.shown(photo).picture, self.sizes.margin
        if hold := self.painter.options.color_hold:
            strokes = Image.blend(strokes, with_colours_of(panorama.widened(shown, margin), strokes), hold)
        result = panorama.joined(strokes, margin) if margin else strokes
        if mask := stretched(photo.drawings.mask, shown.size):
            result = Image.composite(result, shown.convert("RGB"), mask)
        if shown.mode == "RGBA":
            result = Image.merge("RGBA", [*result.split(), shown.getchannel("A")])
        return result


def stylize(painter: Painter, photo: Photo, progress: Progress) -> Image.Image:
    pipeline, options = Pipeline.for_picture(painter, photo.picture), painter.options
    if not options.algorithm.strokes:
        photo = painter.with_regions(photo)
        grade = Grade.fit(painter, [photo], progress)
        result = pipeline.graded(photo, grade)
        if options.lut is not None:
            save_cube(grade.tables[-1], Path(options.lut))
        return result
    if not options.strength:
        return pipeline.shown(photo).picture.copy()
    working, result_side = max(pipeline.sizes.passes[0]), max(pipeline.sizes.result)
    if working <= result_side <= min(max(photo.picture.size), DEFAULT_SIZE_LIMIT):
        photo = pipeline.shown(photo)  # it is shrunk once, and not for each pass
    return pipeline.finish(photo, pipeline.strokes(pipeline.look_at(photo), progress))
