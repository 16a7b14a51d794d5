"""What learns from what: one stage of VGG's decoder, one phase of the slim networks, or the network for figures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import torch
from torch import Tensor, nn

from reshuffle.models.checkpoint import Networks
from reshuffle.models.decoder import LEVELS
from reshuffle.models.figures import FigureNetwork
from reshuffle.models.slim import SlimEncoder
from reshuffle.models.vgg import Features, Vgg
from reshuffle.train.augment import training_crops
from reshuffle.train.feed import Cropper
from reshuffle.train.figures.augment import training_crops as figure_crops
from reshuffle.train.figures.loss import FigureLoss
from reshuffle.train.figures.loss import validate as validate_figures
from reshuffle.train.losses import StageLoss
from reshuffle.train.settings import CROPS, PHASE_CROPS, Settings, TrainingError
from reshuffle.train.slim_losses import DistilLoss, SharpenLoss
from reshuffle.train.start import load_teacher

SLIM_DECAY = 0.1  # the phases are long, and Muon's steps would grow the weights without end
FIGURES_DECAY = 0.02


Scores = tuple[dict[str, float], dict[str, Tensor]]  # validation figures, and pictures to look at


@dataclass(frozen=True)
class Phase:
    networks: Networks | FigureNetwork  # as they are to be saved
    learner: nn.Module  # the part of them that changes
    loss: nn.Module  # from a batch to the loss's named parts
    crop: Cropper
    validate: Callable[[Tensor], Scores]
    weight_decay: float = 0
    pretrained: nn.Module | None = None  # a part of the learner


def plan_phase(name: str, networks: Networks | FigureNetwork, settings: Settings) -> Phase:
    """`name` is a level or a phase. All that does not learn is frozen."""
    side = (CROPS | PHASE_CROPS)[name] * settings.crop_scale
    if isinstance(networks, FigureNetwork):
        crop, validate = partial(figure_crops, side=side), partial(validate_figures, networks)
        return Phase(networks, networks, FigureLoss(networks), crop, validate, FIGURES_DECAY, networks.backbone)
    crop = partial(training_crops, side=side, media=bool(settings.paintings))
    vgg, slim, decoder = networks.freeze().vgg, networks.slim, networks.decoder
    validate = partial(reconstructions, networks, LEVELS if slim else [name])
    if slim is None:
        networks = replace(networks, levels=tuple(each for each in LEVELS if each in (*networks.levels, name)))
        loss = StageLoss(vgg, decoder, name, settings.loss == "sharp")
        return Phase(networks, decoder.stages[name].requires_grad_(), loss, crop, validate)
    if name == "sharpen":
        return Phase(networks, decoder.requires_grad_(), SharpenLoss(vgg, slim, decoder), crop, validate, SLIM_DECAY)
    both = nn.ModuleList([slim, decoder]).requires_grad_()
    return Phase(networks, both, DistilLoss(_teaching(vgg, slim, settings), slim, decoder), crop, validate, SLIM_DECAY)


def reconstructions(networks: Networks, levels: Sequence[str], originals: Tensor) -> Scores:
    decoded = {level: reconstruct(networks, level, originals, networks.encoder.device) for level in levels}
    scores = {"psnr" if level == levels[0] else f"psnr_{level}": psnr(decoded[level], originals) for level in levels}
    return scores, decoded


def _teaching(vgg: Vgg, slim: SlimEncoder, settings: Settings) -> Callable[[Tensor], Features]:
    """Return what gives the features that `slim` is to learn."""
    if not settings.teacher:
        return lambda images: slim.project(vgg(images, LEVELS))
    teacher = load_teacher(settings)[1].place(slim.device, slim.dtype)
    if not all(torch.equal(axes, teacher.axes[level][: len(axes)]) for level, axes in slim.axes.items()):
        raise TrainingError(f"these networks were not begun from {settings.teacher}; leave out --teacher or --init")
    return lambda images: {level: x[:, : len(slim.axes[level])].float() for level, x in teacher(images, LEVELS).items()}


@torch.no_grad()
def reconstruct(networks: Networks, level: str, images: Tensor, device: torch.device) -> Tensor:
    """Encode `images` up to `level`, and decode them again."""
    encoded = (networks.encoder(image[None].to(device), [level])[level] for image in images)
    return torch.cat([networks.decoder(x, level, images.shape[2:]).clamp(0, 1).cpu() for x in encoded])


def psnr(decoded: Tensor, originals: Tensor) -> float:
    """The mean of each picture's PSNR, in dB."""
    return (-10 * (decoded - originals).square().mean((1, 2, 3)).clamp_min(1e-10).log10()).mean().item()
