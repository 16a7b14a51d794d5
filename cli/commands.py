"""What each command does."""

import gc
import io
import os
import platform
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import Any

from PIL import Image
from tqdm import tqdm

import reshuffle
from reshuffle.cli import clips
from reshuffle.cli.batch import Batch
from reshuffle.cli.dataset import manifest
from reshuffle.cli.dataset.plan import Plan
from reshuffle.cli.plan import STANDARD, Task, is_batch, plan_batch
from reshuffle.data.draws import drawn
from reshuffle.data.errors import ImageError
from reshuffle.data.installs import install_extra
from reshuffle.data.masks import load_mask
from reshuffle.data.paintings import located, paintings_in
from reshuffle.data.read import ImageLike, load_drawing, load_image
from reshuffle.data.video.kinds import check_target, is_video, picture_frames, require_extra
from reshuffle.data.write import check_destination, check_writable, encode, output_format, protect, save_image
from reshuffle.infer.options.checks import (
    check_drawn,
    check_guides,
    check_one_photo,
    check_styles,
    check_texture,
    resolve,
    resolve_clip,
)
from reshuffle.infer.options.declared import CLIP_TRAITS, TRAITS, ClipOptions, OptionError, Options, flag
from reshuffle.infer.options.sizes import output_size
from reshuffle.pool import Pool

Source = Callable[[str | Path], ImageLike]


def stylize(arguments: Namespace) -> int:
    options = resolve(_given(arguments))
    check_styles(options, len(arguments.style))
    check_guides(options)
    clip = resolve_clip(vars(arguments))
    arguments.paintings = [Path(located(name)) for name in arguments.style]
    if any(map(os.path.isdir, arguments.paintings)):
        _check_draw(arguments, options)
        if not clips.is_one_clip(arguments) and is_batch(arguments.content, arguments.out):
            return _stylize_dataset(arguments, options)
        arguments.paintings = [_drawn_for_one(arguments, options)]
    if arguments.copies is not None:
        raise OptionError("--copies needs a folder for both -s and -o; give those, or leave it out")
    aids = [*arguments.paintings, *map(Path, options.drawings)]
    if clips.is_one_clip(arguments):
        return _stylize_clip(arguments, aids, clip)
    if is_batch(arguments.content, arguments.out):
        return _stylize_many(arguments, aids, clip)
    if clips.moves(arguments.content[0], Path(arguments.out)):
        return _stylize_clip(arguments, aids, clip)
    return _stylize_one(arguments, aids, options, clip)


def _stylize_one(arguments: Namespace, aids: list[Path], options: Options, clip: ClipOptions) -> int:
    content = arguments.content[0]
    _check_output(arguments.out, [*aids, content])
    if options.lut is not None:
        check_destination(Path(options.lut))
    source = _sources([*aids, content])
    if is_video(content) or (clip.start and picture_frames(content) > 1):
        photo = clips.first_frame(content, clip)
    else:
        _refuse_clip_options(arguments)
        photo = load_image(source(content))
    _check_output(arguments.out, [], output_size(options, photo.size))
    styles, given = _loaded(arguments, source)
    stylizer = _stylizer(arguments)
    with _progress_bar() as progress:
        result = stylizer(photo, styles, progress=progress, **given)
    return _write(result, arguments.out)


def _stylize_clip(arguments: Namespace, aids: list[Path], clip: ClipOptions) -> int:
    content = arguments.content[0] if len(arguments.content) == 1 else arguments.content
    if str(content) == STANDARD:
        raise ImageError("a video cannot be read from standard input; save it to a file, and give its name")
    require_extra()
    check_target(arguments.out, [*aids, *arguments.content])
    styles, given = _loaded(arguments, _sources(aids))
    stylizer = _stylizer(arguments)
    clips.paint(stylizer, content, stylizer.prepare(styles, **given), arguments.out, clip)
    print(arguments.out)
    return 0


def _stylize_many(arguments: Namespace, aids: list[Path], clip: ClipOptions) -> int:
    check_one_photo(resolve(_given(arguments)))
    tasks = plan_batch(arguments.content, Path(arguments.out), arguments.videos)
    if any(task.moves for task in tasks):
        require_extra()
    elif not arguments.videos:
        _refuse_clip_options(arguments)
    protect([*aids, *(task.source for task in tasks)], [task.target for task in tasks])
    styles, given = _loaded(arguments, _sources(aids))
    _check_masks(given)
    stylizer = _stylizer(arguments)
    batch = Batch(stylizer, stylizer.prepare(styles, **given), clip, arguments.overwrite)
    _announce(tasks, arguments)
    return batch.run(tasks)


def _check_draw(arguments: Namespace, options: Options) -> None:
    check_drawn(options)
    if len(arguments.paintings) > 1:
        raise OptionError("a folder of styles cannot be mixed with others; give -s once")
    if arguments.copies is not None and arguments.copies < 1:
        raise OptionError(f"--copies is {arguments.copies}; give a whole number of 1 or more")


def _drawn_for_one(arguments: Namespace, options: Options) -> Path:
    """Return the painting that the photo would get in a folder."""
    (folder,), name = arguments.paintings, arguments.content[0].name
    pool = Pool([folder / each for each in paintings_in(folder)], load_image, 1)
    painting: Path = pool.sources[pool.first_good(drawn(len(pool.sources), options.seed, name))[0]]
    print(f"reshuffle: painting with {painting}", file=sys.stderr)
    return painting


def _stylize_dataset(arguments: Namespace, options: Options) -> int:
    if arguments.videos or any(map(is_video, arguments.content)):
        raise OptionError("a folder of styles paints no folder of videos; give -s one painting, or one video at a time")
    _refuse_clip_options(arguments)
    (styles,), out, aids = arguments.paintings, Path(arguments.out), list(map(Path, options.drawings))
    check_writable(out)
    if not arguments.overwrite:
        manifest.check(out)
    plan = Plan(arguments.content, styles, out, arguments.copies or 1, options.seed)
    inputs = chain(map(str, aids), map(plan.source, plan.folders), (f"{styles}/{name}" for name in plan.style_names))
    protect(inputs, (f"{out}/{plan.result(job)}" for job in plan))
    _check_masks(given := _with_drawings(arguments, _sources(aids)))
    stylizer = _stylizer(arguments)
    from reshuffle.cli.dataset.run import Run

    if os.environ.get("RANK", "0") == "0":
        print(
            f"Painting {len(plan)} picture(s) in styles drawn from the {len(plan.style_names)} in {styles}", flush=True
        )
    return Run(plan, stylizer, given, arguments.overwrite).paint_all()


def _check_masks(given: dict[str, Any]) -> None:
    """A fault in one would be every photo's."""
    for name in given.keys() & {"mask", "hold"}:
        load_mask(given[name])


def _loaded(arguments: Namespace, source: Source) -> tuple[list[Image.Image], dict[str, Any]]:
    return [load_image(source(path)) for path in arguments.paintings], _with_drawings(arguments, source)


def _with_drawings(arguments: Namespace, source: Source) -> dict[str, Any]:
    """Return the options. Masks and guides are tried too, so that a bad one is refused at once."""
    given = _given(arguments)
    for name in resolve(given).drawings:
        load_drawing(source(name))
    given |= {name: source(given[name]) for name in given.keys() & {"mask", "hold", "content_guide", "weight_mask"}}
    given |= {"style_guide": list(map(source, given["style_guide"]))} if "style_guide" in given else {}
    return given


def _refuse_clip_options(arguments: Namespace) -> None:
    for name in CLIP_TRAITS:
        if getattr(arguments, name) is not None:
            raise OptionError(f"{flag(name)} applies to video; leave it out, or in a folder give --videos")


def texture(arguments: Namespace) -> int:
    given, inputs = _given(arguments), [Path(located(name)) for name in arguments.style]
    check_texture(arguments.shape, arguments.tile, resolve(given, texture=True))
    _check_output(arguments.out, inputs, arguments.shape)
    styles = list(map(load_image, map(_sources(inputs), inputs)))
    stylizer = _stylizer(arguments)
    with _progress_bar() as progress:
        result = stylizer.texture(styles, arguments.shape, tile=arguments.tile, progress=progress, **given)
    return _write(result, arguments.out)


def serve(arguments: Namespace) -> int:
    if not find_spec("gradio"):
        print(f"reshuffle: the page's packages are not installed; run: {install_extra('web')}", file=sys.stderr)
        return 1
    from reshuffle.web import server

    def announce(address: str) -> None:
        print(f"Open {address} in a browser. Ctrl-C stops it.", flush=True)

    password = arguments.password or os.environ.get("RESHUFFLE_PASSWORD")
    server.serve(_stylizer(arguments), arguments.host, arguments.port, password, announce)
    return 0


def info(arguments: Namespace) -> int:
    from reshuffle.infer.search.nearest import backend
    from reshuffle.models.checkpoint import SHIPPED, load_checkpoint
    from reshuffle.models.device import choose_device, choose_precision

    device, path = choose_device(arguments.device), arguments.checkpoint or SHIPPED["slim"]
    networks = load_checkpoint(path, arguments.encoder)
    facts = {
        "reshuffle": version("reshuffle"),
        "python": platform.python_version(),
        "torch": version("torch"),
        "pillow": version("pillow"),
        "device": device,
        "precision": str(choose_precision(arguments.precision, device)).removeprefix("torch."),
        "search": backend(device),
        "checkpoint": f"{path} (format {networks.version}; {', '.join(networks.levels)})",
        "encoder": f"{'slim, distilled from ' if networks.slim else ''}VGG-19, {networks.vgg.weights.source}",
    }
    print("\n".join(f"{name:12}{value}" for name, value in facts.items()))
    return 0


def _sources(inputs: list[Path]) -> Source:
    """Return what turns a name into something to load, with standard input read once for the name `-`."""
    claims = inputs.count(Path(STANDARD))
    if claims > 1 or (claims and sys.stdin.isatty()):
        raise ImageError("standard input holds one picture, from a pipe or a file; give the others by name")
    piped = io.BytesIO(sys.stdin.buffer.read() if claims else b"")
    piped.name = "standard input"
    return lambda name: piped if str(name) == STANDARD else name


def _check_output(out: str, inputs: list[Path], size: tuple[int, int] = (1, 1)) -> None:
    if out != STANDARD:
        output_format(Path(out), size)
        check_destination(Path(out))
        protect(inputs, [Path(out)])
    elif sys.stdout.isatty():
        raise ImageError("a picture cannot be written to a terminal; pipe it on, or give -o a file")


def _write(result: Image.Image, out: str) -> int:
    if out != STANDARD:
        save_image(result, Path(out))
        print(out)
        return 0
    try:
        sys.stdout.buffer.write(encode(result, "PNG"))
        sys.stdout.buffer.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush fails again
        raise ImageError(f"cannot write to standard output: {error.strerror}; check what reads it") from None
    return 0


def _announce(tasks: list[Task], arguments: Namespace) -> None:
    """Say which files count as photos, since in `-s a.jpg b.jpg photo.jpg` the second does."""
    if os.environ.get("RANK", "0") == "0":
        names = ", ".join(str(task.source) for task in tasks[:3]) + (", ..." if len(tasks) > 3 else "")
        hint = " (to mix paintings, repeat -s)" if len(arguments.content) > 1 and len(arguments.style) == 1 else ""
        print(f"Painting {len(tasks)} photo(s) ({names}) with {' and '.join(arguments.style)}{hint}", flush=True)


def _given(arguments: Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in TRAITS and value is not None}


def _stylizer(arguments: Namespace) -> "reshuffle.Stylizer":
    gc.disable()  # importing torch makes many objects and no garbage
    try:
        return reshuffle.Stylizer(
            device=arguments.device,
            checkpoint=arguments.checkpoint,
            precision=arguments.precision,
            encoder=arguments.encoder,
        )
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None]]:
    """Shown only on a terminal."""
    with tqdm(total=100, disable=None, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        yield lambda done: bar.update(int(100 * done) - bar.n)
