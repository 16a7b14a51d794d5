"""Pictures a second on one core at 224 px; and the start of the command on a tree of many files."""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from timing import example, gibibytes, medians, print_table

PHOTOS, PAINTINGS = ("astronaut", "cat", "coffee", "rocket"), ("starry-night", "great-wave", "summertime", "lion")
SIZE = 224, 224


def start_up(count: int, folder: Path) -> list[object]:
    """Until the first result. The files are links to a few, in a thousand folders, with a tenth as many styles."""
    for kind, files in ("photos", count), ("styles", count // 10):
        for number in range(files):
            if number % 50_000 == 0:  # a file system limits a file's links
                example("cat", SIZE).save(original := folder / f"{kind}-{count}-{number}.jpg")
            (parent := folder / f"{kind}-{count}" / f"n{number % 1000:08}").mkdir(parents=True, exist_ok=True)
            os.link(original, parent / f"{parent.name}_{number}.JPEG")
    out, began = folder / f"out-{count}", time.perf_counter()
    line = ["stylize", folder / f"photos-{count}", "-s", folder / f"styles-{count}", "-o", out]
    job = subprocess.Popen([sys.executable, "-m", "reshuffle", *line], stdout=subprocess.DEVNULL)
    while not next(out.glob("*/*.JPEG"), None):
        if job.poll():
            raise SystemExit("the command failed")
        time.sleep(0.05)
    seconds = time.perf_counter() - began
    os.kill(job.pid, signal.SIGTERM)
    return [count, seconds, gibibytes(os.wait4(job.pid, 0)[2])]


def rates(precision: str, rounds: int) -> list[object]:
    """A new style is a JPEG of 1024 px or so, read from its file."""
    import torch

    from reshuffle import RandomStyle

    torch.set_num_threads(1)
    photos = [example(name, SIZE) for name in PHOTOS]
    works = {
        name: partial(list_of, RandomStyle(styles, p=1, precision=precision), photos)
        for name, styles in {"prepared": PAINTINGS[:1], "new": PAINTINGS * 10_000}.items()
    }
    return [precision, *(len(photos) / seconds for seconds in medians(works, rounds).values())]


def list_of(transform, photos):
    return [transform(photo) for photo in photos]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, nargs="*", default=[100, 100_000])
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:  # first: a child inherits its parent's peak memory
        print_table(
            ["photos", "seconds to the first result", "peak GiB"], [start_up(n, Path(name)) for n in arguments.files]
        )
    header = ["pictures a second", "a prepared style", "a new style each time"]
    print_table(header, [rates(precision, arguments.rounds) for precision in ("float32", "bfloat16")])
