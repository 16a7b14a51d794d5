"""What one stage of the decoder learns from."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.models.decoder import LEVELS, Decoder
from reshuffle.models.vgg import Vgg

IMAGE_WEIGHT = 50.0  # brings pixel errors to the scale of unit-RMS features
REENCODING_WEIGHT = 2.0
PATCH, STRIDE = 4, 2  # features; each position averages four votes


class StageLoss(nn.Module):
    """The image and feature losses of Gu et al. 2018, section 4.4; `sharp` adds two things of ours.

    Squared errors alone reward blur, so the decoded picture must also encode back to the features that it came from.
    And half of the batch is reshuffled first, since in use the decoder sees nothing but averaged votes.
    """

    def __init__(self, encoder: Vgg, decoder: Decoder, level: str, sharp: bool) -> None:
        super().__init__()
        self.encoder, self.decoder, self.level, self.sharp = encoder, decoder, level, sharp
        self.below = LEVELS[: LEVELS.index(level)][-1:]  # the next finer level, if there is one

    def forward(self, images: Tensor) -> dict[str, Tensor]:
        with torch.no_grad():
            encoded = self.encoder(images, [*self.below, self.level])
            pyramid = [images, *encoded.values()]
            if self.sharp:
                pyramid = reshuffle_second_half(pyramid)
        images, target, features = pyramid[0], pyramid[-2], pyramid[-1]

        decoded = self.decoder.step(features, self.level, target.shape[2:])
        losses = {}
        if self.below:
            losses["feature"] = F.mse_loss(decoded.float(), target.float())
            decoded = self.decoder(decoded, self.below[0], images.shape[2:])
        losses["image"] = IMAGE_WEIGHT * F.mse_loss(decoded, images)
        if self.sharp:
            again = self.encoder(decoded, [self.level])[self.level]
            losses["reencoding"] = REENCODING_WEIGHT * F.mse_loss(again.float(), features.float())
        return losses


def reshuffle_second_half(pyramid: list[Tensor]) -> list[Tensor]:
    """Rebuild each crop in the second half of a batch from the patches of its partner in the first.

    Patches are matched on the last, coarsest map, and every map gets the same votes, so they stay each other's targets.
    """
    donors, receivers = pyramid[-1].float().chunk(2)
    similarity = F.unfold(receivers, PATCH, stride=STRIDE).mT @ _unit(F.unfold(donors, PATCH))
    matches = similarity.argmax(2)[:, None]
    own_share = torch.linspace(0.1, 0.5, len(donors), device=donors.device).view(-1, 1, 1, 1)

    def rebuild(maps: Tensor) -> Tensor:
        first, second = maps.float().chunk(2)
        zoom, size = maps.shape[2] // donors.shape[2], maps.shape[2:]
        patches = F.unfold(first, PATCH * zoom, stride=zoom).take_along_dim(matches, 2)
        ones = torch.ones_like(patches[:1, : (PATCH * zoom) ** 2])
        votes, counts = (F.fold(x, size, PATCH * zoom, stride=STRIDE * zoom) for x in (patches, ones))
        return torch.cat([first, (votes / counts).lerp(second, own_share)]).to(maps.dtype)

    return [rebuild(maps) for maps in pyramid]


def _unit(columns: Tensor) -> Tensor:
    """As `F.normalize`, which on a CPU is slow along this axis."""
    return columns * columns.square().sum(1, keepdim=True).clamp_min(1e-6).rsqrt()
