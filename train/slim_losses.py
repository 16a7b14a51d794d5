"""What the slim networks learn from, in each of their two phases."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.models.decoder import LEVELS, Decoder
from reshuffle.models.slim import SlimEncoder
from reshuffle.models.vgg import Vgg

TEACHER_WEIGHT, IMAGE_WEIGHT, STAGE_WEIGHT = 2.0, 100.0, 1.0
ENERGY_FLOOR = 0.2  # of the mean; keeps a blank crop from outweighing the rest


class DistilLoss(nn.Module):
    """The encoder gives what VGG does, and each stage of the decoder gives the level below."""

    def __init__(self, vgg: Vgg, slim: SlimEncoder, decoder: Decoder) -> None:
        super().__init__()
        self.vgg, self.slim, self.decoder = vgg, slim, decoder

    def forward(self, images: Tensor) -> dict[str, Tensor]:
        with torch.no_grad():
            taught = self.slim.project(self.vgg(images, LEVELS))
        losses, below = {}, images
        for level, features in self.slim(images, LEVELS).items():
            losses[f"encode_{level}"] = TEACHER_WEIGHT * relative_error(features, taught[level])
            decoded = self.decoder.step(features, level, below.shape[2:])
            if below is images:
                losses["image"] = IMAGE_WEIGHT * F.mse_loss(decoded, images)
            else:
                losses[f"decode_{level}"] = STAGE_WEIGHT * relative_error(decoded, below)
            below = features.detach().float()
        return losses


def relative_error(features: Tensor, target: Tensor) -> Tensor:
    """Each crop's squared error over its energy, since patches are matched by cosine, however faint they are."""
    error, energy = ((x.float().square().mean((1, 2, 3))) for x in (features - target, target))
    return (error / (energy + ENERGY_FLOOR)).mean()
