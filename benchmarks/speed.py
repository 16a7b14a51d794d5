"""Time a 512x512 pair on the CPU: ours, by stage too, beside AdaIN's networks, exhaustive search and pastiche."""

import argparse
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from PIL import Image
from timing import example, in_new_styles, medians, print_table, run_python, seconds

SIDE, LARGE = 512, (1024, 768)
PASTICHE_STEPS = 200
PROBES = 256


def adain() -> Callable[[], object]:
    """Networks of AdaIN's shape in float32: two encodes to relu4_1, and one mirrored decode."""
    import torch
    from torch import nn

    def network(widths: list[int], resampler: Callable[[], nn.Module]) -> nn.Module:
        layers, before = [], widths[0]
        for width in widths[1:]:
            layers += [nn.ReflectionPad2d(1), nn.Conv2d(before, width, 3), nn.ReLU(True)] if width else [resampler()]
            before = width or before
        return nn.Sequential(*layers).requires_grad_(False)

    encoder = network([3, 64, 64, 0, 128, 128, 0, 256, 256, 256, 256, 0, 512], partial(nn.MaxPool2d, 2))
    decoder = network([512, 256, 0, 256, 256, 256, 128, 0, 128, 64, 0, 64, 3], partial(nn.Upsample, scale_factor=2))
    content, style = torch.rand(2, 1, 3, SIDE, SIDE)
    return lambda: decoder(encoder(content) + encoder(style))


def warm(photo: Image.Image, painting: Image.Image, rounds: int, peers: bool) -> None:
    from reshuffle import Stylizer
    from reshuffle.models.device import choose_device, choose_precision

    ours, exact = Stylizer(device="cpu"), Stylizer(device="cpu", precision="float32")
    precision = choose_precision("auto", choose_device("cpu"))
    works = {"AdaIN's networks, float32": adain()}
    for name, stylizer in {precision: ours, "float32": exact}.items():
        works[f"new style, {name}"] = in_new_styles(stylizer, photo, painting)
        works[f"prepared style, {name}"] = partial(stylizer, photo, stylizer.prepare(painting))
    works[f"`--networks full`, new style, {precision}"] = in_new_styles(partial(ours, networks="full"), photo, painting)
    large = example("astronaut", LARGE), example("starry-night", LARGE)
    works["1024x768, new style, float32"] = in_new_styles(exact, *large)
    times = medians(works, rounds)
    if peers:
        times[f"`best`, {precision} (one run)"] = seconds(partial(ours, photo, painting, preset="best"))
        times["exhaustive FAISS search alone, float32 (extrapolated)"] = exhaustive_search()
        times[f"pastiche, {PASTICHE_STEPS} steps, float32 (extrapolated)"] = pastiche(photo, painting)
    baseline = times["AdaIN's networks, float32"]
    print_table(["", "seconds", "of AdaIN"], ([name, time, time / baseline] for name, time in times.items()))
    by_stage(in_new_styles(exact, photo, painting), rounds)


def by_stage(work: Callable[[], object], rounds: int) -> None:
    from reshuffle.infer import content, rendering
    from reshuffle.infer.methods.reshuffle import model
    from reshuffle.infer.style import scaled
    from reshuffle.models.decoder import Decoder
    from reshuffle.models.figures import FigureNetwork
    from reshuffle.models.slim import SlimEncoder

    stages = {
        "find figures in both pictures": (FigureNetwork, "forward"),
        "lay the figures": (rendering.Renderer, "forward"),
        "encode both pictures": (SlimEncoder, "forward"),
        "index the style's patches": (scaled, "index_features"),
        "match and vote": (model.Level, "forward"),
        "the level on pixels": (model.PixelLevel, "forward"),
        "match means and covariances": (content.Content, "transported"),
        "decode": (Decoder, "step"),
    }
    spent: Counter[str] = Counter()

    def timed(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any, **named: Any) -> Any:
            results = []
            spent[name] += seconds(lambda: results.append(function(*arguments, **named)))
            return results[0]

        return wrapper

    with ExitStack() as patches:
        for name, (owner, attribute) in stages.items():
            patches.enter_context(patch.object(owner, attribute, timed(name, getattr(owner, attribute))))
        total = sum(seconds(work) for _ in range(rounds))
    spent["the rest"] = total - spent.total()
    print_table(["stage", "mean seconds, new style, float32"], ([name, time / rounds] for name, time in spent.items()))


def exhaustive_search() -> float:
    """Whole patches at the paper's settings, from a few queries against an eighth of each level's keys."""
    import faiss
    import numpy as np

    total = 0.0
    for channels, size, stride in (512, 3, 8), (256, 5, 4), (128, 5, 2):
        count = (SIDE // stride) ** 2
        keys = np.random.default_rng(0).random((count // 8, channels * size**2), np.float32)
        total += 5 * 8 * count / PROBES * seconds(partial(faiss.knn, keys[:PROBES], keys, 1))
    return total


def pastiche(photo: Image.Image, painting: Image.Image) -> float:
    """From the difference between a run of 1 step and one of 4."""
    with tempfile.TemporaryDirectory() as folder:
        content, style = save_pair(photo, painting, Path(folder))
        files = ["-c", content, "-s", style, "-o", Path(folder, "out.png")]
        short, long = (
            seconds(partial(run_python, "-m", "pastiche", "--device", "cpu", "--num-steps", steps, *files))
            for steps in (1, 4)
        )
    return (long - short) / 3 * PASTICHE_STEPS


def cold(photo: Image.Image, painting: Image.Image, rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        content, style = save_pair(photo, painting, Path(folder))
        command = ["-m", "reshuffle", "stylize", content, "-s", style, "-o", Path(folder, "out.png"), "--device", "cpu"]
        works = {"import torch": partial(run_python, "-c", "import torch"), "reshuffle": partial(run_python, *command)}
        times = medians(works, rounds)
        print_table(["process", "seconds", "peak GiB"], ([name, times[name], works[name]()] for name in works))


def save_pair(photo: Image.Image, painting: Image.Image, folder: Path) -> tuple[Path, Path]:
    photo.save(folder / "content.png")
    painting.save(folder / "style.png")
    return folder / "content.png", folder / "style.png"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--quick", action="store_true", help="leave out `best`, exhaustive search and pastiche")
    arguments = parser.parse_args()
    pair = example("astronaut", (SIDE, SIDE)), example("starry-night", (SIDE, SIDE))
    cold(*pair, arguments.rounds)  # first, and with torch not yet imported: a child inherits its parent's peak memory
    warm(*pair, arguments.rounds, not arguments.quick)
