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
from pathlib import Path
from typing import Any

from PIL import Image
from tqdm import tqdm

import reshuffle
from reshuffle.cli.batch import Batch
from reshuffle.cli.plan import STANDARD, Task, check_file, is_batch, plan_batch, protect
from reshuffle.cli.results import recipe_of
from reshuffle.data.errors import ImageError
from reshuffle.data.masks import load_mask
from reshuffle.data.paintings import located
from reshuffle.data.read import ImageLike, load_drawing, load_image
from reshuffle.data.write import encode, save_image
from reshuffle.infer.options.checks import check_guides, check_styles, check_texture, resolve
from reshuffle.infer.options.declared import TRAITS
from reshuffle.infer.options.sizes import output_size


def stylize(arguments: Namespace) -> int:
    given, contents = _given(arguments), arguments.content
    options = resolve(given)
    check_styles(options, len(arguments.style))
    check_guides(options)
    aids = [options.mask, options.hold, options.content_guide, *(options.style_guide or [])]
    aids += [options.weight_mask] if options.weight_mask not in ("edges", "constant") else []
    aids = [name for name in aids if name is not None]
    paintings = [Path(located(name)) for name in arguments.style]
    inputs = [*paintings, *map(Path, aids)]

    batch = is_batch(contents, arguments.out)
    if batch:
        tasks = plan_batch(contents, Path(arguments.out))
        protect([*inputs, *(task.source for task in tasks)], [task.target for task in tasks])
    else:
        _check_output(arguments.out, [*inputs, *contents])
    source = _sources([*inputs, *contents])
    if not batch:
        photo = load_image(source(contents[0]))
        _check_output(arguments.out, [], output_size(options, photo.size))
    styles = [load_image(source(name)) for name in paintings]
    drawings = [load_drawing(source(name)) for name in aids]
    given |= {name: source(given[name]) for name in given.keys() & {"mask", "hold", "content_guide", "weight_mask"}}
    given |= {"style_guide": list(map(source, options.style_guide))} if options.style_guide else {}

    stylizer = _stylizer(arguments)
    if batch:
        for name in given.keys() & {"mask", "hold"}:
            load_mask(given[name])  # a fault in it would be every photo's
        style, recipe = stylizer.prepare(styles, **given), recipe_of(options, styles + drawings, arguments.checkpoint)
        _announce(tasks, arguments)
        return Batch(stylizer, style, recipe, arguments.overwrite).run(tasks)
    with _progress_bar() as progress:
        result = stylizer(photo, styles, progress=progress, **given)
    return _write(result, arguments.out)


def texture(arguments: Namespace) -> int:
    given, inputs = _given(arguments), [Path(located(name)) for name in arguments.style]
    check_texture(arguments.shape, arguments.tile, resolve(given, texture=True))
    _check_output(arguments.out, inputs, arguments.shape)
    styles = list(map(load_image, map(_sources(inputs), inputs)))
    stylizer = _stylizer(arguments)
    with _progress_bar() as progress:
        result = stylizer.texture(styles, arguments.shape, tile=arguments.tile, progress=progress, **given)
    return _write(result, arguments.out)


def info(arguments: Namespace) -> int:
    from reshuffle.infer.search.nearest import backend
    from reshuffle.models.checkpoint import SHIPPED, VERSIONS, load_checkpoint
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
        "checkpoint": f"{path} (format {VERSIONS[networks.kind]}; {', '.join(networks.levels)})",
        "encoder": f"{'slim, distilled from ' if networks.slim else ''}VGG-19, {networks.vgg.weights.source}",
    }
    print("\n".join(f"{name:12}{value}" for name, value in facts.items()))
    return 0


def _sources(inputs: list[Path]) -> Callable[[str | Path], ImageLike]:
    """Return what turns a name into something to load, with standard input read once for the name `-`."""
    claims = inputs.count(Path(STANDARD))
    if claims > 1 or (claims and sys.stdin.isatty()):
        raise ImageError("standard input holds one picture, from a pipe or a file; give the others by name")
    piped = io.BytesIO(sys.stdin.buffer.read() if claims else b"")
    piped.name = "standard input"
    return lambda name: piped if str(name) == STANDARD else name


def _check_output(out: str, inputs: list[Path], size: tuple[int, int] = (1, 1)) -> None:
    if out != STANDARD:
        check_file(Path(out), size)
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
