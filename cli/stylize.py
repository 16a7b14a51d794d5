"""`reshuffle stylize`: one photo, one clip, a folder, or a folder in drawn styles."""

import os
from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

from PIL import Image

from reshuffle.checks import (
    check_guides,
    check_one_photo,
    check_styles,
    check_unstyled,
    resolve,
    resolve_clip,
)
from reshuffle.cli import clips
from reshuffle.cli.folders import manifest
from reshuffle.cli.folders.dataset import check_draw, drawn_for_one, paint_dataset
from reshuffle.cli.folders.plan import STANDARD, Task, is_batch, plan_batch
from reshuffle.cli.folders.summary import together
from reshuffle.cli.given import (
    Source,
    check_masks,
    load_stylizer,
    options_in,
    readable,
    refuse_clip_options,
    side_inputs,
    sources,
    with_drawings,
)
from reshuffle.cli.output import check_output, progress_bar, write
from reshuffle.data.errors import ImageError, notice
from reshuffle.data.overwrite import check_replaceable
from reshuffle.data.paintings import located
from reshuffle.data.read import load_image
from reshuffle.data.series import Series
from reshuffle.data.video.kinds import (
    ANIMATIONS,
    CONTAINERS,
    check_target,
    is_folder,
    is_video,
    picture_frames,
    require_extra,
)
from reshuffle.data.write import check_destination, protect
from reshuffle.infer.options.declared import ClipOptions, OptionError, Options
from reshuffle.infer.options.sizes import output_size

SERIES = "series.json"


def stylize(arguments: Namespace) -> int:
    options = resolve(options_in(arguments))
    if arguments.style is None:
        check_unstyled(vars(arguments), keyed=arguments.keys is not None)
        arguments.style = []
    else:
        check_styles(options, len(arguments.style))
    if arguments.keys is not None:
        _check_keyed(arguments)
    check_guides(options)
    clip = resolve_clip(vars(arguments))
    arguments.paintings = [Path(located(name)) for name in arguments.style]
    if any(map(os.path.isdir, arguments.paintings)):
        check_draw(arguments, options)
        if not clips.is_one_clip(arguments) and is_batch(arguments.content, arguments.out):
            return paint_dataset(arguments, options, clip)
        arguments.paintings = [drawn_for_one(arguments, options)]
    if arguments.copies is not None:
        raise OptionError("--copies needs a folder for both -s and -o; give those, or leave it out")
    aids = [*arguments.paintings, *side_inputs(arguments, options)]
    if clips.is_one_clip(arguments) or arguments.keys is not None:
        return _stylize_clip(arguments, aids, clip)
    if is_batch(arguments.content, arguments.out):
        check_one_photo(options)
        return _stylize_many(arguments, aids, clip)
    if clips.moves(arguments.content[0], Path(arguments.out)):
        return _stylize_clip(arguments, aids, clip)
    return _stylize_one(arguments, aids, options, clip)


def _check_keyed(arguments: Namespace) -> None:
    """A clip that has keys and goes to a folder goes there as frames."""
    if arguments.videos or arguments.out == STANDARD:
        raise OptionError("--keys belongs to one clip; give one video or its frames, and a video or a folder for -o")
    if not is_folder(arguments.out) and Path(arguments.out).suffix.lower() not in CONTAINERS | ANIMATIONS:
        raise OptionError(f"--keys paints a whole clip, which {arguments.out} cannot hold; give -o a video or a folder")
    arguments.frames = arguments.frames or is_folder(arguments.out)


def _stylize_one(arguments: Namespace, aids: list[Path], options: Options, clip: ClipOptions) -> int:
    content = arguments.content[0]
    check_output(arguments, [*aids, content])
    if options.lut is not None:
        protect([*aids, content], [options.lut])
        check_destination(Path(options.lut), arguments.overwrite)
    source = sources([*aids, content])
    if is_video(content) or (clip.start and picture_frames(content) > 1):
        photo = clips.first_frame(content, clip)
    else:
        refuse_clip_options(arguments)
        photo = load_image(source(content))
    check_output(arguments, [], output_size(options, photo.size))
    styles, given = _loaded(arguments, source)
    stylizer = load_stylizer(arguments)
    with progress_bar() as progress:
        result = stylizer(photo, styles, progress=progress, **given)
    return write(result, arguments, content)


def _stylize_clip(arguments: Namespace, aids: list[Path], clip: ClipOptions) -> int:
    content = arguments.content[0] if len(arguments.content) == 1 else arguments.content
    if str(content) == STANDARD:
        raise ImageError("a video cannot be read from standard input; save it to a file, and give its name")
    require_extra()
    check_target(arguments.out, [*aids, *arguments.content], arguments.overwrite)
    styles, given = _loaded(arguments, sources(aids), moves=True)
    stylizer = load_stylizer(arguments)
    style, unprepared = (stylizer.prepare(styles, **given), {}) if styles else (None, given)
    clips.paint(
        stylizer, content, style, arguments.out, clip, keys=arguments.keys, overwrite=arguments.overwrite, **unprepared
    )
    print(arguments.out)
    return 0


def _stylize_many(arguments: Namespace, aids: list[Path], clip: ClipOptions) -> int:
    tasks = plan_batch(arguments.content, Path(arguments.out), arguments.videos)
    if any(task.moves for task in tasks):
        require_extra()
    elif not arguments.videos:
        refuse_clip_options(arguments)
    protect([*aids, *(task.source for task in tasks)], [task.target for task in tasks])
    kept, measured = Path(arguments.out, SERIES), None
    if arguments.series is True:
        arguments.series = _kept_series(kept, arguments.overwrite)
        if arguments.series is None:
            arguments.series = measured = Series.of(readable(task.source for task in tasks))
    styles, given = _loaded(arguments, sources(aids))
    check_masks(given)
    stylizer = load_stylizer(arguments)
    if measured:
        measured.save(kept)
    manifest.forget(Path(arguments.out), (task.target.relative_to(arguments.out).as_posix() for task in tasks))
    from reshuffle.cli.folders.runner import Making, Runner

    making = Making.in_style(stylizer, stylizer.prepare(styles, **given))
    runner = Runner(lambda task: making, arguments.overwrite, clip)
    _announce(tasks, arguments)
    with together() as ranks:
        photos = [task for task in tasks if not task.moves][ranks.rank :: ranks.count]
        runner.paint_photos(photos, len(photos), side_by_side=False, show_progress=ranks.writes)
        for task in [task for task in tasks if task.moves][ranks.rank :: ranks.count]:
            runner.paint_clip(task)
        return runner.summary.sum_up(ranks)


def _kept_series(kept: Path, overwrite: bool) -> Series | None:
    """A later run into the same folder keeps the first one's series, so that new pictures match the old."""
    if kept.is_file():
        with suppress(ImageError):
            series = Series.of(kept)
            notice("same-series", "painting in the series of %s; delete that file to measure the photos again", kept)
            return series
    check_replaceable(kept, overwrite)
    return None


def _loaded(arguments: Namespace, source: Source, moves: bool = False) -> tuple[list[Image.Image], dict[str, Any]]:
    return [load_image(source(path)) for path in arguments.paintings], with_drawings(arguments, source, moves)


def _announce(tasks: list[Task], arguments: Namespace) -> None:
    """Say which files count as photos, since in `-s a.jpg b.jpg photo.jpg` the second does."""
    if os.environ.get("RANK", "0") == "0":
        names = ", ".join(str(task.source) for task in tasks[:3]) + (", ..." if len(tasks) > 3 else "")
        hint = " (to mix paintings, repeat -s)" if len(arguments.content) > 1 and len(arguments.style) == 1 else ""
        print(f"Painting {len(tasks)} photo(s) ({names}) with {' and '.join(arguments.style)}{hint}", flush=True)
