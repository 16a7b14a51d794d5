"""What the slim networks learn from, in each of their two phases."""

from collections.abc import Callable, Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.func import functional_call

from reshuffle.models.decoder import LEVELS, Decoder
from reshuffle.models.moments import TargetMoments
from reshuffle.models.slim import SlimEncoder
from reshuffle.models.vgg import Features, Vgg
from reshuffle.train.losses import reshuffle_second_half

TEACHER_WEIGHT, IMAGE_WEIGHT, STAGE_WEIGHT = 2.0, 100.0, 1.0
SHARP_IMAGE_WEIGHT, REENCODING_WEIGHT, GRAM_WEIGHT = 10.0, 2.0, 1.5
JUDGED = ("relu2_1", "relu3_1")
SHARES = {"relu3_1": (0.6, 0.45), "relu2_1": (0.7, 0.25)}  # of the level above; of the blend, beside the votes
ENERGY_FLOOR = 0.2  # of the mean; keeps a blank crop from outweighing the rest


class DistilLoss(nn.Module):
    """The encoder gives what it is taught, and each stage of the decoder gives the level below."""

    def __init__(self, teach: Callable[[Tensor], Features], slim: SlimEncoder, decoder: Decoder) -> None:
        super().__init__()
        self.teach, self.slim, self.decoder = teach, slim, decoder

    def forward(self, images: Tensor) -> dict[str, Tensor]:
        with torch.no_grad():
            taught = self.teach(images)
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


class SharpenLoss(nn.Module):
    """With the encoder frozen, the decoder learns to draw a clean picture from features as Algorithm 1 leaves them.

    Each crop goes through a small likeness of that algorithm, with the other crop of its photo as the style, so the
    right answer is known. Pictures are judged by encoding them again: the last stage's by VGG itself, since a decoder
    soon learns what the slim encoder overlooks. Where a mark cannot be placed exactly, squared errors would have it
    fade, so the picture must also have the true crop's Gram matrices.
    """

    def __init__(self, vgg: Vgg, slim: SlimEncoder, decoder: Decoder) -> None:
        super().__init__()
        self.vgg, self.slim, self.decoder = vgg, slim, decoder

    def forward(self, images: Tensor) -> dict[str, Tensor]:
        with torch.no_grad():
            true = self.slim(images, LEVELS)
            below, given = reshuffle_second_half([true["relu3_1"], true["relu4_1"]])
            judged = self.vgg(images, JUDGED)
        size = images.shape[2:]
        losses, _ = self._upper_stage("relu4_1", given, given, below, size)
        with torch.no_grad():
            decoded = self.decoder.step(true["relu4_1"], "relu4_1", below.shape[2:])
        given = repainted(true["relu3_1"], decoded, *SHARES["relu3_1"])
        more, decoded = self._upper_stage("relu3_1", given, true["relu3_1"], true["relu2_1"], size)

        picture = self.decoder(repainted(true["relu2_1"], decoded, *SHARES["relu2_1"]), "relu2_1", size)
        again = self.vgg(picture, JUDGED)
        last = {
            "image": SHARP_IMAGE_WEIGHT * F.mse_loss(picture, images),
            "reencoding": torch.stack([relative_error(again[layer], judged[layer]) for layer in JUDGED]).sum(),
            "gram": GRAM_WEIGHT * torch.stack([gram_error(again[layer], judged[layer]) for layer in JUDGED]).sum(),
        }
        return losses | more | last

    def _upper_stage(
        self, level: str, given: Tensor, target: Tensor, below: Tensor, size: Sequence[int]
    ) -> tuple[dict[str, Tensor], Tensor]:
        """Return its losses and its output. The stages on the way to pixels learn nothing here."""
        decoded = self.decoder.step(given, level, below.shape[2:])
        frozen = {name: x.detach() for name, x in self.decoder.named_parameters()}
        picture = functional_call(self.decoder, frozen, (decoded, LEVELS[LEVELS.index(level) - 1], size))
        return {
            f"decode_{level}": STAGE_WEIGHT * relative_error(decoded, below),
            f"reencode_{level}": REENCODING_WEIGHT * relative_error(self.slim(picture, [level])[level], target),
        }, decoded


@torch.no_grad()
def repainted(true: Tensor, decoded: Tensor, coarse_weight: float, content_weight: float) -> Tensor:
    """Blend in the level above, vote patches from each crop's partner, and restore the moments.

    The first crop is left as it is, so that clean features still come back clean.
    """
    blended, partners = true.lerp(decoded, coarse_weight), true.roll(len(true) // 2, 0)
    voted = reshuffle_second_half([torch.cat([partners, blended])])[0][len(true) :]
    rows, wanted = (x[1:].flatten(2).mT.float() for x in (voted.lerp(blended, content_weight), true))
    matrix, shift = TargetMoments.fit([wanted])[0].to(rows.device).map_from(rows)
    return torch.cat([true[:1], (rows @ matrix + shift).mT.unflatten(2, true.shape[2:]).to(true.dtype)])


def relative_error(features: Tensor, target: Tensor) -> Tensor:
    """Each crop's squared error over its energy, since patches are matched by cosine, however faint they are."""
    error, energy = ((x.float().square().mean((1, 2, 3))) for x in (features - target, target))
    return (error / (energy + ENERGY_FLOOR)).mean()


def gram_error(features: Tensor, target: Tensor) -> Tensor:
    """The same for each crop's Gram matrix."""
    ours, theirs = ((rows @ rows.mT).float() / rows.shape[2] for rows in (features.flatten(2), target.flatten(2)))
    return ((ours - theirs).square().mean((1, 2)) / (theirs.square().mean((1, 2)) + ENERGY_FLOOR**2)).mean()
