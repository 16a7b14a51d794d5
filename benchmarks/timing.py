"""What the benchmarks share."""

import os
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path

from PIL import Image, ImageOps

EXAMPLES = Path(__file__).parents[1] / "examples"


def example(name: str, size: tuple[int, int]) -> Image.Image:
    return ImageOps.fit(Image.open(EXAMPLES / f"{name}.jpg"), size, Image.Resampling.LANCZOS)


def in_new_styles(paint: Callable[..., object], photo: Image.Image, painting: Image.Image) -> Callable[[], object]:
    """A `Stylizer` remembers its latest style, so each call is given one that differs in a pixel."""
    other = painting.copy()
    other.putpixel((other.width // 2, other.height // 2), (255, 0, 255))
    paintings = cycle([painting, other])
    return lambda: paint(photo, next(paintings))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(works: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """Time the works in turns, after one round to warm up, so that a drifting machine treats them alike."""
    times = [{name: seconds(work) for name, work in works.items()} for _ in range(rounds + 1)][1:]
    return {name: statistics.median(each[name] for each in times) for name in works}


def run_python(*arguments: object) -> float:
    """Run a Python process, and return its peak memory in GiB."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {arguments}")
    return gibibytes(usage)


@contextmanager
def serving() -> Iterator[str]:
    """Start the server on a free port, and give its address."""
    command = [sys.executable, "-m", "reshuffle", "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().split()[1]
        finally:
            server.terminate()


def gibibytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def print_table(header: list[str], rows: Iterable[list[object]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row), "|")
    print(flush=True)
