"""Export a graph for each pair, and compare it with the library: scores, times, the file, and a whole process."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import mean, median

import numpy as np
import onnxruntime
from ablation import pairs
from PIL import Image, ImageOps
from score import NAMES, Scorer
from timing import medians, print_table, seconds

from reshuffle import Stylizer

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from browser_example import PATIENCE, example_page  # noqa: E402

SIZE = 512, 384
# A child inherits its parent's peak memory, so a small process stands between.
MEASURED = "import sys, timing; print(timing.run_python(*sys.argv[1:]))"


def run_graph(session: onnxruntime.InferenceSession, photo: Image.Image) -> Image.Image:
    (planes,) = session.run(["picture"], {"photo": np.asarray(photo, np.float32).transpose(2, 0, 1)[None] / 255})
    return Image.fromarray((255 * planes[0].transpose(1, 2, 0)).round().astype(np.uint8))


def processes(folder: Path, rounds: int) -> None:
    """Time the manual's lines, and our command."""

    lines = re.findall(r"```python\n(.*?)```", (ROOT / "docs/export.md").read_text("utf-8"), re.S)[0]
    command = "-m", "reshuffle", "stylize", "photo.jpg", "-s", "style.png", "-o", "ours.png", "--device", "cpu"
    run = partial(subprocess.check_output, cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT / "benchmarks")})
    works = {
        name: partial(run, [sys.executable, "-c", MEASURED, *arguments])
        for name, arguments in {"The graph": ("-c", lines), "Our command": command}.items()
    }
    rows = ([name, time, round(1024 * float(works[name]()))] for name, time in medians(works, rounds).items())
    print_table(["A whole process", "seconds", "peak MiB"], rows)


def in_webassembly(folder: Path, rounds: int) -> None:
    from playwright.sync_api import expect

    times = []
    with example_page(folder / "model.onnx", folder) as page:
        for number in range(1, rounds + 2):
            page.get_by_label("Photo").set_input_files([])
            page.get_by_label("Photo").set_input_files(folder / "photo.jpg")
            expect(status := page.get_by_role("status")).to_contain_text(f"Picture {number} ", timeout=PATIENCE)
            times.append(int(status.inner_text().split()[-2]) / 1000)
    print_table(["In Chromium", "seconds"], [["WebAssembly, one thread", median(times[1:])]])


def main(source: Path | None, most: int, rounds: int, folder: Path) -> None:
    stylizer, exact, rows = Stylizer(device="cpu"), Stylizer(device="cpu", precision="float32"), []
    scores: dict[str, list[list[float]]] = {"The graph": [], "The library": [], "The library, float32": []}
    for name, photo, painting in list(pairs(source))[:most]:
        photo, model = ImageOps.fit(photo.convert("RGB"), SIZE), folder / "model.onnx"
        exporting = seconds(partial(stylizer.export, painting, model, SIZE))
        works = [partial(run_graph, onnxruntime.InferenceSession(model), photo)]
        works += [partial(each, photo, each.prepare(painting)) for each in (stylizer, exact)]
        scorer, (own, *others) = (
            Scorer(photo, painting),
            medians(dict(zip(scores, works, strict=True)), rounds).values(),
        )
        rows.append([name, exporting, model.stat().st_size / 1e6, own, *(own / each for each in others)])
        for found, work in zip(scores.values(), works, strict=True):
            found.append(scorer(work()))
    print_table(["", *NAMES], ([name, *map(mean, zip(*found, strict=True))] for name, found in scores.items()))
    print_table(["", "seconds to export", "MB", "seconds to paint", "of the library's", "of its float32"], rows)
    photo.save(folder / "photo.jpg")
    painting.save(folder / "style.png")
    processes(folder, rounds)
    in_webassembly(folder, rounds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=Path, help="holds NAME/content.png and NAME/style.png (default: the examples)")
    parser.add_argument("--most", type=int, default=4, help="pairs")
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(arguments.pairs, arguments.most, arguments.rounds, Path(scratch))
