"""What learns from what: one stage of VGG's decoder, or one phase of the slim networks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

from reshuffle.models.checkpoint import Networks
from reshuffle.models.decoder import LEVELS
from reshuffle.models.slim import SlimEncoder
from reshuffle.models.vgg import Features, Vgg
from reshuffle.train.losses import StageLoss
from reshuffle.train.settings import CROPS, PHASE_CROPS, Settings, TrainingError
from reshuffle.train.slim_losses import DistilLoss, SharpenLoss
from reshuffle.train.start import load_teacher

SLIM_DECAY = 0.1  # the phases are long, and Muon's steps would grow the weights without end


@dataclass(frozen=True)
class Lesson:
    networks: Networks  # as they are to be saved
    learner: nn.Module  # the part of them that changes
    loss: nn.Module  # from a batch to the loss's named parts
    crop: int  # px
    weight_decay: float = 0


def plan_lesson(name: str, networks: Networks, settings: Settings) -> Lesson:
    """`name` is a level or a phase. All that does not learn is frozen."""
    vgg, slim, decoder = networks.freeze().vgg, networks.slim, networks.decoder
    if slim is None:
        networks = replace(networks, levels=tuple(each for each in LEVELS if each in (*networks.levels, name)))
        loss = StageLoss(vgg, decoder, name, settings.loss == "sharp")
        return Lesson(networks, decoder.stages[name].requires_grad_(), loss, CROPS[name])
    if name == "sharpen":
        return Lesson(
            networks, decoder.requires_grad_(), SharpenLoss(vgg, slim, decoder), PHASE_CROPS[name], SLIM_DECAY
        )
    both = nn.ModuleList([slim, decoder]).requires_grad_()
    return Lesson(
        networks, both, DistilLoss(_teaching(vgg, slim, settings), slim, decoder), PHASE_CROPS[name], SLIM_DECAY
    )


def _teaching(vgg: Vgg, slim: SlimEncoder, settings: Settings) -> Callable[[Tensor], Features]:
    """Return what gives the features that `slim` is to learn."""
    if not settings.teacher:
        return lambda images: slim.project(vgg(images, LEVELS))
    teacher = load_teacher(settings)[1].place(slim.device, slim.dtype)
    if not all(torch.equal(axes, teacher.axes[level][: len(axes)]) for level, axes in slim.axes.items()):
        raise TrainingError(f"these networks were not begun from {settings.teacher}; leave out --teacher or --init")
    return lambda images: {level: x[:, : len(slim.axes[level])].float() for level, x in teacher(images, LEVELS).items()}
