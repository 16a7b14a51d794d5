"""Time and peak memory of the whole command: as the photo grows, and as a folder does."""

import argparse
import resource
import tempfile
import time
from pathlib import Path

from timing import example, gibibytes, print_table, run_python


def measure(content: Path, style: Path, out: Path) -> list[float]:
    start = time.perf_counter()
    peak = run_python("-m", "reshuffle", "stylize", content, "-s", style, "-o", out, "--size", 0)
    return [time.perf_counter() - start, peak]


def by_pixels(megapixels: float, folder: Path) -> list[object]:
    """The style is as large as the photo, which is the costly case."""
    size = round((megapixels * 4e6 / 3) ** 0.5), round((megapixels * 3e6 / 4) ** 0.5)
    for name in "coffee", "starry-night":
        example(name, size).save(folder / f"{name}.jpg", quality=95)
    return [megapixels, *measure(folder / "coffee.jpg", folder / "starry-night.jpg", folder / "out.jpg")]


def by_photos(count: int, folder: Path) -> list[object]:
    """Small photos of many sizes, so that every cache is pressed."""
    (photos := folder / f"in-{count}").mkdir()
    for number in range(count):
        example("coffee", (160 - number % 7, 60 + number % 97)).save(photos / f"{number}.jpg")
    example("starry-night", (512, 400)).save(folder / "style.jpg")
    return [count, *measure(photos, folder / "style.jpg", folder / f"out-{count}")]


def by_calls(count: int) -> list[list[object]]:
    """The API in this process, on photos of as many sizes. It comes last: a child inherits its parent's peak."""
    from reshuffle import Stylizer

    stylizer, rows = Stylizer(), []
    style = stylizer.prepare(example("starry-night", (512, 400)))
    for number in range(1, count + 1):
        stylizer(example("coffee", (512 - number * 37 % 250, 150 + number * 53 % 220)), style)
        if number % max(1, count // 4) == 0:
            rows.append([number, gibibytes(resource.getrusage(resource.RUSAGE_SELF))])
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, nargs="*", default=[0.48, 1.2, 4.8, 12, 48])
    parser.add_argument("--photos", type=int, nargs="*", default=[20, 200])
    parser.add_argument("--calls", type=int, default=200)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        print_table(["megapixels", "seconds", "peak GiB"], [by_pixels(x, Path(name)) for x in arguments.megapixels])
        print_table(["photos", "seconds", "peak GiB"], [by_photos(n, Path(name)) for n in arguments.photos])
    print_table(["calls", "peak GiB"], by_calls(arguments.calls))
