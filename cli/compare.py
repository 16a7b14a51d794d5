"""`reshuffle compare`: a photo, or some of a folder's, in many paintings, on a sheet to choose from."""

from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from PIL import Image, ImageOps

from reshuffle.checks import STILL_ONLY, resolve
from reshuffle.cli import clips
from reshuffle.cli.folders.plan import no_photos
from reshuffle.cli.given import Source, load_stylizer, options_in, readable, side_inputs, sources, with_drawings
from reshuffle.cli.output import check_output, progress_bar, write
from reshuffle.data.files import image_files
from reshuffle.data.overwrite import without_results
from reshuffle.data.paintings import PAINTINGS, located, paintings_in
from reshuffle.data.read import load_image
from reshuffle.data.series import Series
from reshuffle.data.sheet import labelled_sheet, sheet_size
from reshuffle.data.sizes import fit, resize
from reshuffle.data.video.kinds import is_video
from reshuffle.data.write import tagged_srgb
from reshuffle.infer.options.declared import USUAL_SIDE, ClipOptions, OptionError
from reshuffle.infer.options.sizes import output_size

MOST_PAINTINGS = 63  # with the photo, they fill a sheet of 8 by 8
LEFT_OUT = ("style_weights", "style_guide", "content_guide", "lut", *STILL_ONLY)  # they belong to one result
MOST_PHOTOS, SET_SIDE = 6, 256  # of a folder; and px

Paintings = list[tuple[str, Path]]  # each one's label and file


def compare(arguments: Namespace) -> int:
    options = resolve(options_in(arguments))
    paintings = _paintings(arguments.style or list(PAINTINGS), Path(arguments.out))
    inputs = [arguments.content, *(path for _, path in paintings), *side_inputs(arguments, options)]
    check_output(arguments, inputs)
    source = sources(inputs)
    if arguments.content.is_dir():
        return _compare_set(arguments, paintings, source)
    if is_video(arguments.content):
        photo = clips.first_frame(arguments.content, ClipOptions())
    else:
        photo = load_image(source(arguments.content))
    given = with_drawings(arguments, source)
    given.setdefault("size", min(USUAL_SIDE, max(photo.size)))
    size = output_size(resolve(given), photo.size)
    check_output(arguments, [], sheet_size(1 + len(paintings), size))
    pictures = [resize(photo, size), *_painted(arguments, [photo], paintings, source, given)]
    sheet = labelled_sheet(pictures, ["the photo", *(label for label, _ in paintings)])
    return write(tagged_srgb(sheet), arguments)


def _compare_set(arguments: Namespace, paintings: Paintings, source: Source) -> int:
    """Draw a row for each painting, with a few photos that are spread over the folder."""
    files = without_results(image_files(arguments.content))
    check_output(arguments, files)
    if arguments.series is True:
        arguments.series = Series.of(readable(files))
    chosen = files[:: -(-len(files) // MOST_PHOTOS) or 1]
    if not (photos := {path.name: photo for path in chosen for photo in readable([path])}):
        raise no_photos([arguments.content])
    given, largest = with_drawings(arguments, source), max((each.size for each in photos.values()), key=max)
    given.setdefault("size", min(USUAL_SIDE, max(largest)))
    cell = fit(largest, SET_SIDE if arguments.size is None else max(output_size(resolve(given), largest)))
    pictures = [*photos.values(), *_painted(arguments, [*photos.values()], paintings, source, given)]
    labels = [*photos, *(each for label, _ in paintings for each in (label, *[""] * (len(photos) - 1)))]
    sheet = labelled_sheet([ImageOps.pad(each.convert("RGBA"), cell) for each in pictures], labels, len(photos))
    return write(tagged_srgb(sheet), arguments)


def _painted(
    arguments: Namespace, photos: list[Image.Image], paintings: Paintings, source: Source, given: dict[str, Any]
) -> list[Image.Image]:
    """Return all photos in the first painting, then all in the next."""
    styles = [load_image(source(path)) for _, path in paintings]
    stylizer, pictures = load_stylizer(arguments), []
    from reshuffle.stylizer import read_style

    with progress_bar() as progress:
        for done, painting in enumerate(styles, 1):
            style = read_style(painting, given)
            pictures += [stylizer(photo, style) for photo in photos]
            progress(done / len(styles))
    return pictures


def _paintings(names: list[str], out: Path) -> Paintings:
    """A label is what `-s` takes, without its folder where that is enough."""
    found: Paintings = []
    for name in names:
        if (path := Path(located(name))).is_dir():
            found += [(str(path / each), path / each) for each in paintings_in(path, without=[out])]
        else:
            found.append((name, path))
    if len(found) > MOST_PAINTINGS:
        raise OptionError(f"{len(found)} paintings are too many for a sheet; give up to {MOST_PAINTINGS}")
    uses = Counter(Path(name).name for name, _ in found)
    return [(Path(name).name if uses[Path(name).name] == 1 else name, path) for name, path in found]
