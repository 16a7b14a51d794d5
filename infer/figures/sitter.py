"""What the figures are painted from."""

from dataclasses import dataclass

from torch import Tensor

from reshuffle.infer.options.declared import Options
from reshuffle.models.figures import FigureMaps

FINEST = 256  # cells of the smallest strokes along the picture, at a style scale of 1
LEAST_CELL = 2  # px


@dataclass(frozen=True)
class Sitter:
    """All the figures of one photo, at the default size. Maps have half that size."""

    photo: Tensor  # (1, 3, H, W)
    maps: FigureMaps
    held: Tensor  # 1 where a mask holds the photo as a face is held
    guided: Tensor  # 1 where a region of the painting has been chosen for it
    options: Options

    @property
    def size(self) -> tuple[int, int]:
        return self.photo.shape[2], self.photo.shape[3]

    @property
    def cell(self) -> int:
        """The width of the smallest strokes, in px."""
        return max(LEAST_CELL, round(max(self.size) / FINEST * self.options.style_scale**0.5))

    @property
    def faces(self) -> Tensor:
        """How much more the photo counts here."""
        return (self.options.face_hold * self.maps.heads).maximum(self.held)

    @property
    def opacity(self) -> Tensor:
        """How far the marks hide the reshuffled picture. They are whole from half the hold on, and then gain colour."""
        options = self.options
        holds = self.maps.skin * (options.skin_hold / 2) + options.figure_hold * 2
        return holds.clamp_max_(1).mul_(min(1, 1.25 * options.strength))
