"""The commands that need only a few lines."""

import os
import platform
import sys
from argparse import Namespace
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from reshuffle.checks import check_texture, resolve
from reshuffle.cli.given import load_stylizer, options_in, sources
from reshuffle.cli.output import check_output, progress_bar, write
from reshuffle.data.installs import install_extra
from reshuffle.data.paintings import located
from reshuffle.data.read import load_image
from reshuffle.data.video.kinds import has_extra


def texture(arguments: Namespace) -> int:
    given, inputs = options_in(arguments, but="tile"), [Path(located(name)) for name in arguments.style]
    check_texture(arguments.shape, arguments.tile, resolve(given, texture=True))
    check_output(arguments, inputs, arguments.shape)
    styles = list(map(load_image, map(sources(inputs), inputs)))
    stylizer = load_stylizer(arguments)
    with progress_bar() as progress:
        result = stylizer.texture(styles, arguments.shape, tile=arguments.tile, progress=progress, **given)
    return write(result, arguments)


def serve(arguments: Namespace) -> int:
    if not has_extra() or not all(map(find_spec, ["fastapi", "uvicorn", "python_multipart"])):
        print(f"reshuffle: the page's packages are not installed; run: {install_extra('web')}", file=sys.stderr)
        return 1
    from reshuffle.web import server

    def announce(address: str) -> None:
        print(f"Open {address} in a browser. Ctrl-C stops it.", flush=True)

    password = arguments.password or os.environ.get("RESHUFFLE_PASSWORD")
    place = server.Place(arguments.host, arguments.port, arguments.public_host)
    server.serve(partial(load_stylizer, arguments), place, password, announce)
    return 0


def info(arguments: Namespace) -> int:
    from reshuffle.infer.search.nearest import backend
    from reshuffle.models.checkpoint import checkpoint_file, load_checkpoint, located_checkpoint
    from reshuffle.models.device import choose_device, choose_precision

    device, path = choose_device(arguments.device), checkpoint_file(located_checkpoint(arguments.checkpoint), "slim")
    networks = load_checkpoint(path, arguments.encoder)
    facts = {
        "reshuffle": version("reshuffle"),
        "python": platform.python_version(),
        "torch": version("torch"),
        "pillow": version("pillow"),
        "device": device,
        "precision": choose_precision(arguments.precision, device),
        "search": backend(device),
        "checkpoint": f"{path} (format {networks.version}; {', '.join(networks.levels)})",
        "encoder": f"{'slim, distilled from ' if networks.slim else ''}VGG-19, {networks.vgg.weights.source}",
    }
    print("\n".join(f"{name:12}{value}" for name, value in facts.items()))
    return 0
