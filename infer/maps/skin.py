"""Finding skin and hair without a model: they have a face's colours, lie where a person can, and are rare elsewhere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import fit, glimpse
from reshuffle.infer.maps.faces import Face, dab, features_map
from reshuffle.infer.maps.layout import to_rows
from reshuffle.infer.maps.pixels import blur, ramp, rescale, to_tensor
from reshuffle.models.device import CPU

# Colours are counted in a cube of log R/G, log B/G and log G, in which light and shade move them along one axis alone.
BINS = 24  # along each side of the cube
CUBE_AXES = torch.tensor([[1.0, 0, 0], [-1, -1, 1], [0, 1, 0]])
CUBE_CENTRE, CUBE_RADII = torch.tensor([0.3, -0.2, -1.3]), torch.tensor([0.9, 0.9, 1.5])
VEIL = 0.05  # added before the logarithm, since the hue of a near black is noise
TOLERANCE = 0.075, 0.075, 0.5  # along each axis: how far a neck or a hand may differ from its face

# Places, in parts of a face's sides.
CHEEKS, CROWN = (0.2, 0.2, 0.8, 0.8), (0.25, -0.14, 0.75, 0.02)  # boxes whose colours are those of skin and of hair
FACE_RADIUS, EAR_RADIUS, HEAD_RADIUS, HAIR_RADIUS = 0.38, 0.62, 0.8, 1.25
NECK_DROP, NECK_RADIUS = 0.65, 0.27
BODY_DROP, BODY_RADII = 3.5, (3.0, 4.0)  # in face heights: how far a body's middle is below its face, and its extent

SAMPLES = 16  # along each side of such a box
MAP_SIDE = 96  # px: the size at which places are drawn, and other colours are counted
RARE = 0.008  # of a face's commonest colour; a rarer one is no skin, even if nothing else has it
ELSEWHERE = 3.0  # how much a colour's use away from all people counts against it
BACKDROP = 0.05  # how much its use in the backdrop does, beside that
AROUND_A_HEAD = 0.15  # times as likely to be hair as on it, since a dark room has the colour of dark hair
IN_A_FACE, IN_A_HEAD, IN_A_NECK = 100, 8, 20  # times likelier to be skin there
LEAST_WARMTH, WARMTH_SLACK = 0.52, 0.04  # a part of the palest face's log R/B, and how softly that limit is drawn
FADING = 0.8  # from one painted frame to the next
HAIR = 0.8  # how much hair counts as skin: enough to stay fair or dark, and not too much to take the painter's accents


@dataclass(frozen=True)
class Complexions:
    """The colours of a photo's people."""

    densities: Tensor  # (1, 3, BINS, BINS, BINS): how common each colour is in faces, in hair, and away from people
    least_warmth: float  # of a neck or an arm; what is paler is a white shirt, though a highlight may look the same

    @classmethod
    def learn(cls, photo: Image.Image, faces: Sequence[Face], backdrop: Image.Image | None) -> "Complexions":
        """`photo` is RGB, and shows at least one face. Its `backdrop` is known to be no skin, and so tells little."""
        cheeks, crowns = ([_part_of(face, photo, box) for face in faces] for box in (CHEEKS, CROWN))
        skin, hair = (torch.stack([_density(part) for part in parts]) for parts in (cheeks, crowns))
        palest = min(float(_warmth(_in_cube(part)).median()) for part in cheeks)
        small = glimpse(photo, MAP_SIDE)
        nobody = (1 - 2 * _places(faces, small.size)[:, :1]).clamp_min(0)
        nobody *= _before(backdrop, small.size) + BACKDROP
        elsewhere = _density(to_tensor(small, CPU), nobody) / skin.amax((1, 2, 3)).mean()
        return cls(torch.stack([_anyones(skin), _anyones(hair), elsewhere])[None], LEAST_WARMTH * palest - WARMTH_SLACK)

    def joined(self, earlier: "Complexions | None") -> "Complexions":
        """Return these with what is left of an earlier frame's, so that skin does not come and go in a clip."""
        return self if earlier is None else replace(self, densities=self.densities.maximum(FADING * earlier.densities))

    def skin_in(
        self, photo: Image.Image, faces: Sequence[Face], lost: Sequence[Face], backdrop: Image.Image | None
    ) -> Image.Image:
        """Return a map of the size of `photo` (RGB) in mode L: white on skin, and light grey on hair.

        There are people about where the `lost` faces were, but no eyes can be counted on there.
        """
        size = photo.height, photo.width
        places = _in_cube(to_tensor(photo, CPU))
        densities = F.grid_sample(self.densities, places.flip(1).view(1, 1, *size, 3), align_corners=True)
        like_skin, like_hair, like_others = densities[0].unsqueeze(1)
        small = fit(photo.size, MAP_SIDE)
        people, heads, outlines = rescale(_places([*faces, *lost], small), size).split(1, 1)
        against = ELSEWHERE * like_others + RARE

        def decided(evidence: Tensor, cell: int) -> Tensor:
            return (2 * blur(evidence / (evidence + against), cell) - 0.4).clamp(0, 1)

        warm_enough = ramp(_warmth(places).view(size) - self.least_warmth, -WARMTH_SLACK, WARMTH_SLACK)
        skin = decided(like_skin * (people * warm_enough + IN_A_FACE * outlines), 2)
        skin = skin.maximum(torch.from_numpy(features_map(faces, photo.size)))
        hair = decided(like_hair * (AROUND_A_HEAD * heads + IN_A_FACE / IN_A_HEAD * outlines), 4) * heads
        found = skin.maximum(HAIR * hair) * _before(backdrop, photo.size)
        return Image.fromarray((255 * found[0, 0]).byte().numpy())


def _before(backdrop: Image.Image | None, size: tuple[int, int]) -> Tensor | float:
    """1 on all that stands before the backdrop."""
    return 1.0 if backdrop is None else 1 - to_tensor(backdrop.resize(size, Image.Resampling.BILINEAR), CPU)


def _anyones(densities: Tensor) -> Tensor:
    """Join the densities of several people, so that one person's colours count as much as a crowd's."""
    return (densities / densities.amax((1, 2, 3), keepdim=True)).amax(0)


def _part_of(face: Face, photo: Image.Image, box: tuple[float, ...]) -> Tensor:
    """Return a few pixels from a box that is given in parts of the face's."""
    corners = face.corners[0] + np.reshape(box, (2, 2)) * np.ptp(face.corners, axis=0)
    left, top = corners[0].clip(0, 0.99) * photo.size
    right, bottom = corners[1].clip(0.01, 1) * photo.size
    return to_tensor(photo.resize((SAMPLES, SAMPLES), Image.Resampling.BOX, (left, top, right, bottom)), CPU)


def _places(faces: Sequence[Face], size: tuple[int, int]) -> Tensor:
    """Return three maps (1, 3, H, W): where skin can be, where hair can, and where it is likeliest."""
    people, heads, outlines = maps = np.zeros((3, size[1], size[0]), np.float32)
    for face in faces:
        middle, sides = face.corners.mean(0) * size, np.ptp(face.corners, axis=0) * size
        dab(people, middle, HEAD_RADIUS * sides, 1)
        dab(people, middle + np.array([0, BODY_DROP]) * sides, np.array(BODY_RADII) * sides[1], 1)
        dab(heads, middle, HAIR_RADIUS * sides, 1)
        dab(outlines, middle, FACE_RADIUS * sides, 1)
        dab(outlines, middle, EAR_RADIUS * sides, IN_A_HEAD / IN_A_FACE)
        dab(people, middle + np.array([0, NECK_DROP]) * sides, NECK_RADIUS * sides, IN_A_NECK)
    return torch.from_numpy(maps)[None]


def _in_cube(image: Tensor) -> Tensor:
    """Return each pixel's place (H * W, 3), from -1 to 1."""
    return (((to_rows(image) + VEIL).log() @ CUBE_AXES - CUBE_CENTRE) / CUBE_RADII).clamp(-1, 1)


def _warmth(places: Tensor) -> Tensor:
    """Return log R/B for places in the cube."""
    hues = places * CUBE_RADII + CUBE_CENTRE
    return hues[:, 0] - hues[:, 1]


def _density(image: Tensor, weights: Tensor | None = None) -> Tensor:
    """Return the share of the pixels, by `weights`, that lie within the tolerance of each colour of the cube."""
    bins = ((_in_cube(image) + 1) * (BINS - 1) / 2).round().long()
    numbers = (bins[:, 0] * BINS + bins[:, 1]) * BINS + bins[:, 2]
    shares = torch.ones(len(bins)) if weights is None else weights.flatten()
    cube = torch.zeros(BINS**3).index_add_(0, numbers, shares / shares.sum().clamp_min(SAMPLES**2))
    axis = torch.linspace(-1, 1, BINS)
    for radius, tolerance in zip(CUBE_RADII, TOLERANCE, strict=True):
        distances = (axis[:, None] - axis) * radius / tolerance
        kernel = (-distances.square() / 2).exp() * (distances.abs() < 5)
        cube = cube.view(BINS, -1).T @ kernel  # the blurred axis goes last
    return cube.view(BINS, BINS, BINS)
