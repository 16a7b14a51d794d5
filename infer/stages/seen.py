"""What is seen in a photo: its faces, its people's colours and its backdrop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image

from reshuffle.infer.maps.backdrop import find_backdrop, fitted
from reshuffle.infer.maps.faces import Face, find_faces
from reshuffle.infer.maps.skin import Complexions
from reshuffle.infer.options.declared import Options

MEMORY = 12  # painted frames for which a person is remembered once their face is lost, as when they turn away


@dataclass(frozen=True)
class Seen:
    faces: Sequence[Face] = ()
    lost: Sequence[tuple[Face, int]] = ()  # in a clip: faces that were last found so many painted frames ago
    complexions: Complexions | None = None
    backdrop: Image.Image | None = None  # small and rough

    @classmethod
    def looking_at(cls, photo: Image.Image, size: tuple[int, int], options: Options, earlier: "Seen") -> "Seen":
        """Look in `photo` (RGB) for what `options` need in a result of `size`. `earlier` is from the same shot."""
        if options.method != "reshuffle":
            return cls()
        faces = find_faces(photo, size) if options.face_hold or options.skin_hold else []
        known = [*((face, 0) for face in earlier.faces), *earlier.lost]
        lost = [(face, age + 1) for face, age in known if age < MEMORY and not _is_among(face, faces)]
        backdrop = find_backdrop(photo, faces) if options.ground_match else None
        complexions = earlier.complexions if lost else None
        if faces and options.skin_hold:
            complexions = Complexions.learn(photo, faces, backdrop).joined(earlier.complexions)
        return cls(faces, lost, complexions, backdrop)

    def backdrop_in(self, photo: Image.Image) -> Image.Image | None:
        """Return a map of the size of `photo` (RGB), white on the backdrop."""
        return self.backdrop and fitted(self.backdrop, photo, self.faces)

    def skin_in(self, photo: Image.Image, backdrop: Image.Image | None = None) -> Image.Image | None:
        """Return a map of the size of `photo` (RGB), white on skin."""
        if self.complexions is None:
            return None
        return self.complexions.skin_in(photo, self.faces, [face for face, _ in self.lost], backdrop)


def _is_among(face: Face, others: Sequence[Face]) -> bool:
    """Whether one of `others` lies less than its own size away."""
    middle, sides = face.corners.mean(0), np.ptp(face.corners, axis=0)
    return any((np.abs(other.corners.mean(0) - middle) < sides).all() for other in others)


NOTHING = Seen()
