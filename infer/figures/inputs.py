"""What the figures are painted from."""

from typing import NamedTuple

from torch import Tensor

from reshuffle.infer.content import Controls
from reshuffle.infer.options.declared import Options
from reshuffle.models.figures import FigureMaps


class Figures(NamedTuple):
    """All the people and animals of one photo. Maps have half the photo's size."""

    photo: Tensor  # (1, 3, H, W)
    maps: FigureMaps
    hold: Tensor  # 1 where a mask holds the photo as a face is held
    guided: Tensor  # 1 where a region of the painting has been chosen for it
    cell: int  # the width of the smallest strokes, in px
    options: Options
    controls: Controls

    @property
    def size(self) -> tuple[int, int]:
        return self.photo.shape[2], self.photo.shape[3]

    @property
    def faces(self) -> Tensor:
        """How much more the photo counts here."""
        return (self.controls.face_hold * self.maps.heads).maximum(self.hold)

    @property
    def opacity(self) -> Tensor:
        """How far the marks hide the reshuffled picture. They are whole from half the hold on, and then gain colour."""
        holds = self.maps.skin * (self.controls.skin_hold / 2) + self.options.figure_hold * 2
        return holds.clamp_max_(1).mul_((1.25 * self.controls.strength).clamp_max(1))
