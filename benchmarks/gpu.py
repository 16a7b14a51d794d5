"""Time a GPU, eagerly and with CUDA graphs, beside MicroAST. Times are from PIL pictures to a PIL picture."""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import torch
from peer import CLONE_HELP, microast
from PIL import Image
from timing import EXAMPLES, example, in_new_styles, medians, print_table, seconds

from reshuffle import Stylizer, describe
from reshuffle.infer.maps.images import to_tensor

ROWS = {  # the photo's size, and whether the style is prepared
    "Prepared, 512x512, ms": ((512, 512), True),
    "Prepared, 1024x768, ms": ((1024, 768), True),
    "New style, 512x512, ms": ((512, 512), False),
    "4000x3000 at full size, ms": ((4000, 3000), True),
}
BATCH, SMALL = 32, (224, 224)


def milliseconds(works: dict[str, Callable[[], object]], rounds: int) -> list[float]:
    for work in works.values():  # a graph is captured at the second call, which is the warm-up of `medians`
        work()
    return [1000 * each for each in medians(works, rounds).values()]


def peak_gibibytes(work: Callable[[], object], device: torch.device) -> float | str:
    if device.type != "cuda":
        return ""
    torch.cuda.empty_cache()
    torch.cuda.reset_peak_memory_stats(device)
    work()
    return torch.cuda.max_memory_reserved(device) / 2**30


def frames_a_second(stylizer: Stylizer, painting: Image.Image, clip: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        paint = partial(stylizer.video, clip, stylizer.prepare(painting), size=(1280, 720))
        paint(Path(folder, "warm.mp4"), duration=0.5)
        return describe(clip).frames / seconds(partial(paint, Path(folder, "timed.mp4")))


def main(clone: Path, device: torch.device, clip: Path, rounds: int) -> None:
    ours = {"eager": Stylizer(device=device), "CUDA graphs": Stylizer(device=device, cuda_graphs=True)}
    peer, painting, rows = microast(clone, device), example("starry-night", (512, 512)), []
    style = ours["eager"].prepare(painting)
    for name, (size, is_prepared) in ROWS.items():
        photo = example("astronaut", size)
        works = {
            x: partial(each, photo, style, size=0) if is_prepared else in_new_styles(each, photo, painting)
            for x, each in ours.items()
        }
        if size[0] == 4000:  # first, since a graph keeps its memory
            rows.append(["4000x3000, GiB that torch reserves", peak_gibibytes(works["eager"], device), "", ""])
        rows.append([name, *milliseconds({**works, "peer": partial(peer, photo, painting)}, rounds)])

    small = example("astronaut", SMALL)
    batch = to_tensor(small, device).repeat(BATCH, 1, 1, 1)
    works = {name: lambda each=each: each.paint(batch, style).sum().item() for name, each in ours.items()}
    alone = milliseconds({"peer": partial(peer, small, painting.resize(SMALL))}, rounds)
    rows.append(["A batch at 224 px, ms a picture", *(each / BATCH for each in milliseconds(works, rounds)), *alone])
    rows.append(["720p video, frames a second", *(frames_a_second(each, painting, clip) for each in ours.values()), ""])
    name = torch.cuda.get_device_name(device) if device.type == "cuda" else str(device)
    print_table([name, *ours, "MicroAST, one picture in a new style"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clone", type=Path, help=CLONE_HELP)
    parser.add_argument("--device", type=torch.device, default="cuda:0")
    parser.add_argument("--clip", type=Path, default=EXAMPLES / "bunny.mp4", help="it is scaled to 720p")
    parser.add_argument("--rounds", type=int, default=9)
    main(**vars(parser.parse_args()))
