"""What the network for figures learns from, and how it is judged."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from reshuffle.models.figures import MAPS, STRIDE, FigureMaps, FigureNetwork
from reshuffle.train.figures.augment import pasted
from reshuffle.train.figures.examples import KNOWN, LABELS, PHOTO

WEIGHTS = {"figures": 3.0, "seams": 0.3, "heads": 1.0, "features": 1.0, "eyes": 1.0, "skin": 1.0}
EDGE_WEIGHT = 4.0  # of a cell beside an outline, over any other
SMOOTHING = 20.0  # cells


class FigureLoss(nn.Module):
    """Cross-entropy and Dice for each map. Dice keeps an eye from being outweighed by all that is no eye."""

    def __init__(self, network: FigureNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, crops: Tensor) -> dict[str, Tensor]:
        examples = pasted(crops)
        cells = F.avg_pool2d(examples, STRIDE)
        wanted, known = cells[:, LABELS], cells[:, KNOWN]
        logits = self.network.train()(examples[:, PHOTO])
        edges = (wanted - F.avg_pool2d(wanted, 5, 1, 2, count_include_pad=False)).abs()
        entropy = F.binary_cross_entropy_with_logits(
            logits, wanted, known * (1 + EDGE_WEIGHT * edges), reduction="none"
        )
        found, wanted = logits.sigmoid() * known, wanted * known
        errors, total = (x.sum((0, 2, 3)) for x in ((found - wanted).square(), found.square() + wanted.square()))
        losses = entropy.mean((0, 2, 3)) + errors / (total + SMOOTHING)
        return {name: WEIGHTS[name] * loss for name, loss in zip(MAPS, losses, strict=True)}


@torch.no_grad()
def validate(network: FigureNetwork, examples: Tensor) -> tuple[dict[str, float], dict[str, Tensor]]:
    """Return each map's intersection over union with the teachers', and the photos tinted by what was found."""
    device = network.mean.device
    logits = torch.cat([network.eval()(some[:, PHOTO].to(device)).cpu() for some in examples.split(8)])
    found = F.interpolate(logits, scale_factor=STRIDE, mode="bilinear").sigmoid()
    ours, theirs = ((x > 0.5) & (examples[:, KNOWN] > 0.5) for x in (found, examples[:, LABELS]))
    overlaps = ((ours & theirs).sum((0, 2, 3)) / (ours | theirs).sum((0, 2, 3)).clamp_min(1)).tolist()
    maps = FigureMaps(*found.split(1, 1))
    tints = torch.cat([maps.skin, maps.figures * (1 - maps.features), maps.heads], 1)
    scores = {"iou" if name == "figures" else f"iou_{name}": x for name, x in zip(MAPS, overlaps, strict=True)}
    return scores, {"figures": examples[:, PHOTO].lerp(tints, 0.5)}
