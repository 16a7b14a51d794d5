"""A frame's cost beside a photo's, and the command's memory as a clip grows."""

import argparse
import tempfile
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import av
from PIL import Image
from timing import EXAMPLES, medians, print_table, run_python

STYLE = "starry-night"


def frames_of(clip: Path) -> list[Image.Image]:
    with av.open(str(clip)) as file:
        return [frame.to_image() for frame in file.decode(video=0)]


def by_length(clip: Path, times: int, folder: Path) -> list[object]:
    """The clip is played forwards and back."""
    frames, source = frames_of(clip), folder / f"{times}.mp4"
    with av.open(str(source), "w") as file:
        stream = file.add_stream("libx264", 25, {"crf": "12"}, width=frames[0].width, height=frames[0].height)
        for picture in islice(cycle(frames + frames[-2:0:-1]), times * len(frames)):
            file.mux(stream.encode(av.VideoFrame.from_image(picture)))
        file.mux(stream.encode(None))
    peak = run_python("-m", "reshuffle", "stylize", source, "-s", STYLE, "-o", folder / f"painted-{times}.mp4")
    return [times * len(frames), peak]


def by_clip(clip: Path, folder: Path) -> list[object]:
    from reshuffle import Stylizer

    stylizer, frames = Stylizer(), frames_of(clip)
    style, photos = stylizer.prepare(STYLE), frames[:: len(frames) // 6 or 1]
    works = {
        "photos": lambda: [stylizer(photo, style) for photo in photos],
        "file": partial(stylizer.video, clip, style, folder / "out.mp4"),
        "camera": lambda: list(stylizer.frames(frames, style)),
    }
    times = medians(works, 1)
    photo = times["photos"] / len(photos)
    return [clip.stem, photo, times["file"] / len(frames) / photo, times["camera"] / len(frames) / photo]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", type=Path, default=[EXAMPLES / "bunny.mp4"])
    parser.add_argument("--lengths", type=int, nargs="*", default=[1, 10], help="multiples of the first clip's")
    parser.add_argument("--out", type=Path, help="an existing folder that keeps the results, for the eye")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        out = arguments.out or Path(name)
        print_table(["frames", "peak GiB"], [by_length(arguments.clips[0], n, out) for n in arguments.lengths])
        header = ["clip", "seconds a photo", "a frame of a file, in photos", "a frame with no delay"]
        print_table(header, [by_clip(clip, out) for clip in arguments.clips])
