"""Paint clips, and score their steadiness and their strokes. docs/measurements.md defines the figures."""

import argparse
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from score import NAMES, Scorer
from timing import EXAMPLES, print_table
from video import frames_of

from reshuffle import Stylizer, load_image
from reshuffle.data.paintings import located
from reshuffle.data.sizes import fit, resize

GAPS = 1, 10  # frames: near, and far
ROUND_TRIP, SHADE = 0.7, 12  # px, and of 255: by how much a trusted flow may miss


def flow(to_place: np.ndarray, in_frame: np.ndarray) -> np.ndarray:
    """Return where each pixel of the first frame lies in the second."""
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setFinestScale(0)
    return finder.calc(*(cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in (to_place, in_frame)), None) + grid(
        to_place
    )


def grid(frame: np.ndarray) -> np.ndarray:
    return np.indices(frame.shape[:2], np.float32)[::-1].transpose(1, 2, 0)


def fetched(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """What lies outside is NaN."""
    places = np.ascontiguousarray(places)
    return cv2.remap(np.ascontiguousarray(values, np.float32), places, None, cv2.INTER_CUBIC, borderValue=[np.nan] * 4)


def flicker(source: list[np.ndarray], painted: list[np.ndarray], gap: int) -> float:
    """The RMS change of a painted point over `gap` frames, wherever the source shows the same point in both."""
    errors = []
    for first in range(0, len(source) - gap, 2):
        then, now = source[first], source[first + gap]
        places = flow(now, then)
        missed = np.linalg.norm(fetched(flow(then, now), places) - grid(now), axis=2)
        seen = (missed < ROUND_TRIP + 0.1 * np.linalg.norm(places - grid(now), axis=2)) & (
            abs(fetched(then, places) - now).mean(2) < SHADE
        )
        errors.append((fetched(painted[first], places) - painted[first + gap])[seen])
    return float(np.sqrt(np.square(np.concatenate(errors)).mean()) / 255)


def figures(stylizer: Stylizer, clip: Path, style: str, steadiness: float | None, out: Path | None) -> list[float]:
    source = frames_of(clip)
    painted = list(stylizer.frames(source, style, delay=3, steadiness=steadiness, size=0))
    if out:
        painted[0].save(
            out / f"{clip.stem}-{Path(style).stem}.webp", save_all=True, append_images=painted[1:], duration=40
        )
    painting: Image.Image = load_image(located(style))
    painting = resize(painting, fit(painting.size, max(source[0].size)))
    stills = [Scorer(source[n], painting)(painted[n]) for n in (len(source) // 2, -1)]
    arrays = [list(map(np.asarray, frames)) for frames in (source, painted)]
    return [*(flicker(*arrays, gap) for gap in GAPS), *np.mean(stills, 0)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="*", type=Path, default=[EXAMPLES / "bunny.mp4"])
    parser.add_argument("--styles", nargs="+", default=["starry-night", "composition-viii"])
    parser.add_argument("--steadiness", type=float)
    parser.add_argument("--out", type=Path, help="an existing folder that keeps the results, for the eye")
    arguments, stylizer = parser.parse_args(), Stylizer()
    rows = (
        [
            style,
            *np.mean([figures(stylizer, x, style, arguments.steadiness, arguments.out) for x in arguments.clips], 0),
        ]
        for style in arguments.styles
    )
    print_table(["", "near", "far", *NAMES], rows)
