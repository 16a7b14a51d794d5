"""One picture on its way to a file or to standard output."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from tqdm import tqdm

from reshuffle.checks import check_options
from reshuffle.cli.folders.plan import STANDARD
from reshuffle.data.errors import ImageError
from reshuffle.data.read import opened
from reshuffle.data.stamp import Origin, source_of
from reshuffle.data.write import check_destination, check_quality, encode, output_format, protect, save_result


def check_output(arguments: Namespace, inputs: list[Path], size: tuple[int, int] = (1, 1)) -> None:
    out = arguments.out
    check_options(quality=arguments.quality)
    check_quality(Path(out if out != STANDARD else "stdout.png"), arguments.quality)
    if out != STANDARD:
        output_format(Path(out), size)
        protect(inputs, [Path(out)])
        check_destination(Path(out), arguments.overwrite)
    elif sys.__stdout__ is None:
        raise ImageError("standard output is closed; give -o a file", code="unwritable")
    elif sys.stdout.isatty():
        raise ImageError("a picture cannot be written to a terminal; pipe it on, or give -o a file")


def write(result: Image.Image, arguments: Namespace, content: Path | None = None) -> int:
    """`content` is the file that it was made from."""
    if (out := arguments.out) != STANDARD:
        check_destination(Path(out), arguments.overwrite)  # again, since painting may have taken minutes
        source = None
        if content is not None and str(content) != STANDARD and content.is_file():
            with opened(content) as file:
                source = source_of(file)
        save_result(result, Path(out), Origin(source), arguments.quality)
        print(out)
        return 0
    try:
        sys.stdout.buffer.write(encode(result, "PNG"))
        sys.stdout.buffer.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush fails again
        raise ImageError(
            f"cannot write to standard output: {error.strerror}; check what reads it", code="unwritable"
        ) from None
    return 0


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None]]:
    """Shown only on a terminal."""
    with tqdm(total=100, disable=None, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        yield lambda done: bar.update(int(100 * done) - bar.n)
