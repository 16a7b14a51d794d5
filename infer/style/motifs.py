"""What in a painting is a thing and no stroke, and would be known again in a result: faces, signatures and titles."""

import numpy as np
from PIL import Image, ImageChops, ImageFilter

from reshuffle.data.sizes import fit, glimpse
from reshuffle.infer.maps.faces import face_map, find_faces

SEARCH_SIDE, MAP_SIDE = 640, 128  # px
CORNER = 0.3, 0.16  # of the width and the height
CORNER_WEIGHT = 0.4  # beside a face's eyes, nose and mouth
MARK = 12  # of 255: the local contrast of something written


def find_motifs(painting: Image.Image, side: int = SEARCH_SIDE) -> Image.Image:
    """Return a small map in mode L, white on faces. Nothing here can read, so any mark in a corner is suspected.

    Faces are those that would be found with this long `side`.
    """
    near = glimpse(painting.convert("RGB"), side)
    small = near.convert("L").resize(fit(painting.size, MAP_SIDE), Image.Resampling.LANCZOS, reducing_gap=2)
    faces = find_faces(near, fit(painting.size, side))
    marks = ImageChops.difference(small, small.filter(ImageFilter.BoxBlur(1))).filter(ImageFilter.BoxBlur(2))
    across, down = (
        abs(np.linspace(-0.5, 0.5, side)) > 0.5 - part for side, part in zip(small.size, CORNER, strict=True)
    )
    written = np.outer(down, across) * (np.asarray(marks) / MARK).clip(0, 1) * CORNER_WEIGHT
    return ImageChops.lighter(face_map(faces, small.size, 1), Image.fromarray((255 * written).astype(np.uint8)))
