"""What a run needs before its first step: the data, the validation images and the networks."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import Tensor

from reshuffle.data.sources import DataError, Folder, Source, WithPaintings
from reshuffle.data.streams import open_stream
from reshuffle.models.checkpoint import OPEN, OPEN_SET, SHIPPED, Networks, load_checkpoint
from reshuffle.models.decoder import LEVELS, THIN_BLOCKS, Decoder
from reshuffle.models.figures import SHIPPED_FIGURES, FigureNetwork, load_figures
from reshuffle.models.ranks import Ranks
from reshuffle.models.slim import SHAPES, SlimEncoder, measure_axes
from reshuffle.models.vgg import Vgg, measure_scales
from reshuffle.models.vision import hub
from reshuffle.models.weights import OXFORD, load_weights
from reshuffle.train import augment
from reshuffle.train.feed import Feed, Position, Validation
from reshuffle.train.figures import augment as figure_augment
from reshuffle.train.settings import Settings, TrainingError

VALIDATION_IMAGES = 64
CALIBRATION_BATCHES, CALIBRATION_SIDE = 32, 96


def open_data(settings: Settings) -> tuple[Source, Validation]:
    source = open_source(settings.data)
    split = open_source(settings.val) if settings.val else source.validation()
    if isinstance(source, Folder) and isinstance(split, Folder):
        source = source.without(split.files)
    count = VALIDATION_IMAGES
    if split is None and isinstance(source, Folder):
        count = min(count, max(1, len(source.files) // 10))
    elif split is None:
        count = 8  # a stream's length is unknown, and may be small
    crop, wanted = augment.validation_crop, "a folder or data set of photos"
    if settings.phase == "figures":
        crop, wanted = figure_augment.validation_crop, "a folder that `reshuffle label` has written"
    if (validation := Validation.draw(split or source, count, crop)) is None:
        raise DataError(f"found no readable image in {settings.val or settings.data}; give {wanted}")
    if settings.paintings:
        paintings = Folder.scan(Path(settings.paintings).resolve())
        if not paintings.files:
            raise DataError(f"found no images in {settings.paintings}; give --paintings a folder of pictures")
        source = WithPaintings(source, paintings.files)
    return source, validation


def open_source(name: str) -> Source:
    if stream := open_stream(name):
        return stream
    folder = Folder.scan(Path(name).resolve())
    if not folder.files:
        raise DataError(f"found no images or shards in {name}; give a folder of photos, shards, or a Hub name")
    return folder


def first_networks(
    settings: Settings, source: Source, validation: Validation, ranks: Ranks
) -> Networks | FigureNetwork:
    if settings.phase == "figures":
        return _first_figures(settings.init)
    tuned, kind = None, "slim" if settings.phase else "full"
    if settings.init:
        named = {"shipped": SHIPPED[kind], OPEN: OPEN_SET[kind]}
        tuned = load_checkpoint(named.get(settings.init, Path(settings.init)), settings.encoder)
        if tuned.kind != kind:
            remedy = "leave out --phase" if settings.phase else "add --phase distil or --phase sharpen"
            raise TrainingError(f"{settings.init} holds {tuned.kind} networks; {remedy}")
    for level in LEVELS[: LEVELS.index(settings.levels[-1])]:
        if level not in settings.levels and not (tuned and level in tuned.levels):
            raise TrainingError(f"{settings.levels[-1]} decodes through {level}; add it to --levels, or give --init")
    if tuned:
        return tuned
    if settings.teacher:
        vgg, teacher = load_teacher(settings)
        return _untrained(vgg, {level: teacher.axes[level][: SHAPES[level][0]] for level in LEVELS})

    weights = load_weights(settings.encoder or OXFORD, download=True)
    crop = partial(augment.training_crops, side=CALIBRATION_SIDE, media=bool(settings.paintings))
    with closing(Feed(source, validation.hashes, settings, ranks, crop, Position())) as feed:

        def batches() -> Iterator[Tensor]:
            return (feed.batch().to(ranks.device) for _ in range(min(CALIBRATION_BATCHES, settings.steps)))

        scales = measure_scales(Vgg(weights).place(ranks.device, torch.float32), batches())
        vgg = Vgg(weights, ranks.gather(scales)[0]).place(ranks.device, torch.float32)
        if not settings.phase:
            return Networks(vgg, Decoder(), ())
        axes = ranks.gather(measure_axes(vgg(batch, LEVELS) for batch in batches()))[0]
    return _untrained(vgg, axes)


def load_teacher(settings: Settings) -> tuple[Vgg, SlimEncoder]:
    teacher = load_checkpoint(Path(str(settings.teacher)), settings.encoder).freeze()
    if not teacher.slim or any(len(teacher.slim.axes[level]) < SHAPES[level][0] for level in LEVELS):
        raise TrainingError(f"{settings.teacher} has no slim encoder as wide as today's; leave out --teacher")
    return teacher.vgg, teacher.slim


def _untrained(vgg: Vgg, axes: dict[str, Tensor]) -> Networks:
    slim = SlimEncoder(axes)
    return Networks(vgg, Decoder(THIN_BLOCKS, slim), LEVELS, slim)


def _first_figures(init: str | None) -> FigureNetwork:
    if init:
        return load_figures(SHIPPED_FIGURES if init in ("shipped", OPEN) else Path(init))
    theirs = load_file(hub.obtained(hub.BACKBONE, None) / "model.safetensors")
    import timm  # for the order of its layers, which is that of ours

    network, names = FigureNetwork(), timm.create_model("mobilenetv3_large_100").state_dict()
    network.backbone.load_state_dict(dict(zip(network.backbone.state_dict(), map(theirs.get, names), strict=False)))
    torch.nn.init.constant_(network.head.bias, -3)  # most of every map is empty
    return network
