"""What is seen in a photo: its faces, its people's colours and its backdrop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image

from reshuffle.data.sizes import glimpse
from reshuffle.infer.maps.backdrop import find_backdrop, fitted
from reshuffle.infer.maps.faces import Face, find_faces
from reshuffle.infer.maps.skin import Complexions
from reshuffle.infer.options.declared import Options

BACKDROP_SIDE = 256  # px at most; it is found at half the working size, as finely as the underpainting is changed
SKIN_SIDE = 340  # px; skin is not looked for at twice that size or more
MEMORY = 12  # painted frames for which a person is remembered once their face is lost, as when they turn away


@dataclass(frozen=True)
class Seen:
    faces: Sequence[Face] = ()
    lost: Sequence[tuple[Face, int]] = ()  # in a clip: faces that were last found so many painted frames ago
    complexions: Complexions | None = None
    backdrop: Image.Image | None = None  # a small map in mode L

    @classmethod
    def looking_at(
        cls, photo: Image.Image, working: Image.Image, size: tuple[int, int], options: Options, earlier: "Seen"
    ) -> "Seen":
        """Look in `photo` (RGB) for what `options` need in a result of `size`. `earlier` is from the same shot.

        `working` is the photo as the first pass has it. Results of any size have the backdrop that is found there.
        """
        faces = find_faces(photo, size) if options.face_hold or options.skin_hold else []
        known = [*((face, 0) for face in earlier.faces), *earlier.lost]
        lost = [(face, age + 1) for face, age in known if age < MEMORY and not _is_among(face, faces)]
        backdrop = _backdrop_in(working, faces) if options.ground_match else None
        complexions = earlier.complexions if lost else None
        if faces and options.skin_hold:
            complexions = Complexions.learn(photo, faces, backdrop).joined(earlier.complexions)
        return cls(faces, lost, complexions, backdrop)

    def skin_in(self, photo: Image.Image) -> Image.Image | None:
        """Return a map of `photo` (RGB), at half its size or less, that is white on skin."""
        if self.complexions is None:
            return None
        small = photo.reduce(max(2, max(photo.size) // SKIN_SIDE))
        return self.complexions.skin_in(small, self.faces, [face for face, _ in self.lost], self.backdrop)


def _backdrop_in(photo: Image.Image, faces: Sequence[Face]) -> Image.Image | None:
    small = glimpse(photo, min(BACKDROP_SIDE, -(-max(photo.size) // 2)))
    rough = find_backdrop(small, faces)
    return rough and fitted(rough, small, faces)


def _is_among(face: Face, others: Sequence[Face]) -> bool:
    """Whether one of `others` lies less than its own size away."""
    middle, sides = face.corners.mean(0), np.ptp(face.corners, axis=0)
    return any((np.abs(other.corners.mean(0) - middle) < sides).all() for other in others)


NOTHING = Seen()
