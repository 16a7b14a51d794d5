"""What each command does."""

import gc
import logging
import platform
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from tqdm import tqdm

import reshuffle
from reshuffle.cli.batch import run_batch
from reshuffle.cli.plan import check_file, is_batch, plan_batch, protect
from reshuffle.data.read import load_image
from reshuffle.data.write import output_format, save_image
from reshuffle.infer.options.checks import check_guides, check_styles, check_texture, resolve
from reshuffle.infer.options.declared import TRAITS
from reshuffle.infer.options.sizes import output_size


def stylize(arguments: Namespace) -> int:
    given, out = _given(arguments), Path(arguments.out)
    options = resolve(given)
    check_styles(options, len(arguments.style))
    check_guides(options)
    aids = [options.mask, options.content_guide, *(options.style_guide or [])]
    aids += [options.weight_mask] if options.weight_mask not in ("edges", "constant") else []
    aids = [Path(name) for name in aids if name is not None]
    inputs = [*map(Path, arguments.style), *aids]

    batch = is_batch(arguments.content, arguments.out)
    if batch:
        tasks = plan_batch(arguments.content, out)
        protect([*inputs, *(task.source for task in tasks)], [task.target for task in tasks])
    else:
        check_file(out)
        protect([*inputs, *arguments.content], [out])
        photo = load_image(arguments.content[0])
        output_format(out, output_size(options, photo.size))
    styles = [load_image(name) for name in arguments.style]
    for path in aids:
        load_image(path)

    logging.basicConfig(format="reshuffle: %(message)s")
    stylizer = _stylizer(arguments)
    if batch:
        return run_batch(stylizer, stylizer.prepare(styles, **given), tasks, arguments.overwrite)
    with _progress_bar() as progress:
        save_image(stylizer(photo, styles, progress=progress, **given), out)
    print(out)
    return 0


def texture(arguments: Namespace) -> int:
    given = _given(arguments)
    check_texture(arguments.shape, arguments.tile, resolve(given, texture=True))
    check_file(arguments.out)
    output_format(arguments.out, arguments.shape)
    protect(map(Path, arguments.style), [arguments.out])
    styles = [load_image(name) for name in arguments.style]
    stylizer = _stylizer(arguments)
    with _progress_bar() as progress:
        result = stylizer.texture(styles, arguments.shape, tile=arguments.tile, progress=progress, **given)
        save_image(result, arguments.out)
    print(arguments.out)
    return 0


def info(arguments: Namespace) -> int:
    from reshuffle.infer.search.nearest import backend
    from reshuffle.models.checkpoint import SHIPPED, VERSIONS, load_checkpoint
    from reshuffle.models.device import choose_device, choose_precision

    device, path = choose_device(arguments.device), arguments.checkpoint or SHIPPED["full"]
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
        "encoder": f"VGG-19, {networks.vgg.weights.source}",
    }
    print("\n".join(f"{name:12}{value}" for name, value in facts.items()))
    return 0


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
