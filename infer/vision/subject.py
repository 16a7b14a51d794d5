"""The subject: the people and animals that a photo is of; or else the thing that stands out in it."""

import torch
import torch.nn.functional as F
from PIL import ImageStat
from torch import Tensor

from reshuffle.data.extras import has_vision
from reshuffle.infer.maps.pixels import ramp
from reshuffle.infer.options.selections import CARRIED, CREATURES, OTHERS
from reshuffle.infer.vision import instances
from reshuffle.infer.vision.figures import is_prominent, sitters
from reshuffle.infer.vision.predictions import Predictions
from reshuffle.models.vision.networks import MaskLogits, Point, Prompt

BYSTANDERS = 0.2  # of the area of a thing that stands out; smaller figures are not the subject
STANDS_OUT = 0.6, 0.9  # of the highest saliency: not at all, and wholly
CLICKS, MOST_PARTS = 4, 6
LEAST_GAIN = 0.035  # in the fit to the saliency, times its outline's quality, for which another part is added
BLANK = 2  # of 255: in a picture that varies less, the models see only their own patterns
LEAST_CONTRAST = 0.3  # between the saliency of a subject and that of the rest


def subjects(predictions: Predictions) -> list[Tensor]:
    """Return the outline of each one that belongs to the subject; none, if nothing stands out."""
    found = sitters(predictions.figures)
    if is_prominent(predictions.figures) or (found and not has_vision()):
        return found
    parts = _standing_out(predictions)
    return found if sum(map(instances.area, found)) > BYSTANDERS * sum(map(instances.area, parts)) else parts


def _standing_out(predictions: Predictions) -> list[Tensor]:
    """Of many outlines that SAM offers, choose the few that together fit the saliency best."""
    if max(ImageStat.Stat(predictions.picture).stddev) < BLANK:
        return []
    saliency = predictions.saliency
    wanted = ramp(saliency / saliency.max(), *STANDS_OUT)
    offers = _offers(predictions, wanted)
    outlines, quality = torch.cat([x.logits for x in offers]), torch.cat([x.quality for x in offers])
    covers = F.adaptive_avg_pool2d((outlines > 0).float(), (saliency.shape[2], saliency.shape[3]))
    parts, covered, fit = [], torch.zeros_like(wanted[0]), 0.0
    for _ in range(MOST_PARTS):
        together = covers.maximum(covered)
        fits = together.minimum(wanted[0]).sum((1, 2)) / together.maximum(wanted[0]).sum((1, 2))
        best = int((gains := (fits - fit) * quality).argmax())
        if gains[best] < LEAST_GAIN:
            break
        parts.append(instances.tidied(outlines[None, [best]]))
        covered, fit = together[[best]], float(fits[best])
    inside, outside = ((saliency[0] * each).sum() / (each.sum() + 1e-6) for each in (covered, 1 - covered))
    stands_out = inside - outside > LEAST_CONTRAST and covered.mean() < instances.MOST_CLICKED
    return [each for each in parts if instances.area(each)] if stands_out else []


def _offers(predictions: Predictions, wanted: Tensor) -> list[MaskLogits]:
    """Ask for the detector's things, for the box round all that is `wanted`, and for a few places within that."""
    core = F.avg_pool2d(wanted, 3, 1, 1) * wanted
    found = instances.detected(predictions, CREATURES + CARRIED + OTHERS, instances.SURE)
    boxes = [each.box for each in found[:MOST_PARTS]]
    offers = [predictions.outline(Prompt(box)) for box in [*boxes, instances.box_around(core > core.max() / 3)]]
    unseen = core * predictions.saliency
    for _ in range(CLICKS):
        offers.append(offer := predictions.outline(Prompt(None, [_highest(unseen)]), guesses=True))
        best = offer.logits[None, [int(offer.quality.argmax())]]
        unseen = unseen * (1 - F.adaptive_max_pool2d((best > 0).float(), wanted.shape[2:]))
        if unseen.max() < 0.2:
            break
    return offers


def _highest(cells: Tensor) -> Point:
    y, x = divmod(int(cells.argmax()), cells.shape[3])
    return (x + 0.5) / cells.shape[3], (y + 0.5) / cells.shape[2]
