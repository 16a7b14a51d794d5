"""Time each feature from file to file, on a small photo and a large one: through the API, HTTP and the command."""

import argparse
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import httpx
from PIL import Image, ImageOps
from timing import EXAMPLES, medians, print_table, run_python, serving

from reshuffle import Stylizer, save_image

SMALL, LARGE = (640, 480), (4000, 3000)
STYLE, CLIP, KEYS = "starry-night", EXAMPLES / "bunny.mp4", EXAMPLES / "bunny-keys"
PICTURES: dict[str, tuple[tuple[int, int], dict[str, object]]] = {
    "A small photo": (SMALL, {}),
    "A large photo, at the default size": (LARGE, {}),
    "The same, `--preset portrait`": (LARGE, {"preset": "portrait"}),
    "The same, at its full size": (LARGE, {"size": 0}),
    "An A4 print of the small photo": (SMALL, {"size": "A4", "fit": "cover"}),
    "`--method color`, large": (LARGE, {"method": "color"}),
}

Ways = dict[str, Callable[[], object]]


def features(photo: Image.Image, folder: Path, client: httpx.Client) -> Iterator[tuple[str, Ways]]:
    stylizer, out, video = Stylizer(), folder / "out.jpg", folder / "video" / "out.mp4"
    files = {size: folder / f"{size[0]}.jpg" for size in (SMALL, LARGE)}
    for size, file in files.items():
        ImageOps.fit(photo, size, Image.Resampling.LANCZOS).save(file, quality=92)

    def post(route: str, file: Path, **fields: object) -> None:
        client.post(f"/api/{route}", files={"photo": (file.name, file.read_bytes())}, data=fields).raise_for_status()

    def command(*words: object, to: Path = out, **options: object) -> None:
        flags = (word for name, value in options.items() for word in (f"--{name}", value))
        run_python("-m", "reshuffle", *words, *flags, "-o", to, "--overwrite")

    def saved(make: Callable[[], Image.Image], to: Path = out) -> None:
        save_image(make(), to)

    def afresh(work: Callable[[], object]) -> None:
        """Or the frames that the last run saved would serve again."""
        shutil.rmtree(video.parent, ignore_errors=True)
        work()

    for name, (size, options) in PICTURES.items():
        api = partial(saved, partial(stylizer, files[size], STYLE, **options))
        http = partial(post, "stylize", files[size], style=STYLE, format="jpg", **options)
        yield (
            name,
            {"API": api, "HTTP": http, "Command": partial(command, "stylize", files[size], style=STYLE, **options)},
        )
    for size, file in files.items():
        api = partial(saved, partial(stylizer.select, file, "figures"), mask := folder / "mask.png")
        ways = {"API": api, "HTTP": partial(post, "select", file, kind="figures")}
        yield f"`select`, {size[0]} px", {**ways, "Command": partial(command, "select", file, to=mask, kind="figures")}
        yield f"`compare`, {size[0]} px", {"Command": partial(command, "compare", file)}
    for name, style, given in ("A video", STYLE, {}), ("Key frames", None, {"keys": KEYS}):
        ways = {"API": partial(afresh, partial(stylizer.video, CLIP, style, video, **given))}
        ways |= {"HTTP": partial(post, "stylize", CLIP, style=style)} if style else {}
        yield (
            name,
            {
                **ways,
                "Command": partial(afresh, partial(command, "stylize", CLIP, to=video, **given or {"style": style})),
            },
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photo", type=Path, default=EXAMPLES / "astronaut.jpg", help="of a person")
    parser.add_argument("--rounds", type=int, default=3)
    arguments, columns = parser.parse_args(), ["API", "HTTP", "Command"]
    with tempfile.TemporaryDirectory() as scratch, serving() as address:
        connected = httpx.Client(base_url=address, timeout=None, trust_env=False)
        found = features(Image.open(arguments.photo).convert("RGB"), Path(scratch), connected)
        timed = ((name, medians(ways, arguments.rounds)) for name, ways in found)
        rows = [[name, *(times.get(way, "") for way in columns)] for name, times in timed]
    print_table(["Seconds", *columns], rows)
