"""What the three models can tell of a picture. All results are on the CPU, in float32.

Places are parts of the picture's width and height, from 0 to 1.
"""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from PIL import Image
from torch import Tensor

from reshuffle.data.environment import kept_environment
from reshuffle.models.faults import explained_operators, finite
from reshuffle.models.vision import hub

Point = tuple[float, float]
Box = tuple[float, float, float, float]  # left, top, right and bottom
Embedding = list[Tensor]

CLASSES = {hub.DINOV2: "Dinov2Model", hub.DETR: "DetrForObjectDetection", hub.SAM: "Sam2Model"}
MEAN, SPREAD = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # ImageNet's, which all three expect
TOKEN_SIDE, SAM_SIDE = 14, 512  # px. SAM learned at 1024, which takes three times as long for the same masks.
OUTLINE_SIDE = 256
DETR_PIXELS = 640 * 480
MOST_STRETCH = 4  # a narrower picture is squeezed to this shape

_loading = threading.Lock()  # or one thread would take the settings of another for the host's, and put those back


class Tokens(NamedTuple):
    features: Tensor  # (1, 384, h, w): parts that are alike have like ones
    attention: Tensor  # (heads, h, w): where DINOv2 looks to tell what the picture shows


class Detection(NamedTuple):
    kind: str
    probability: float
    box: Box


class Prompt(NamedTuple):
    """What says which thing to outline."""

    box: Box | None = None
    include: Sequence[Point] = ()
    exclude: Sequence[Point] = ()


class MaskLogits(NamedTuple):
    logits: Tensor  # (N, 256, 256), over the whole picture: above 0 within the thing
    quality: Tensor  # (N,): the intersection over union that SAM expects


class Vision:
    """Loads each model when it is first needed. Threads may share one. Pictures are in mode RGB."""

    def __init__(self, device: torch.device, dtype: torch.dtype, folder: Path | None) -> None:
        self.device, self.dtype, self.folder = device, dtype, folder
        self._loaded: dict[hub.Pretrained, Any] = {}
        self._lock = threading.Lock()

    def tokens(self, picture: Image.Image, count: int) -> Tokens:
        """Describe about `count` cells of it, with DINOv2 (Oquab et al. 2023)."""
        across, down = _shape(picture, count)
        with self._using(hub.DINOV2) as model:
            found = model(self._pixels(picture, (across * TOKEN_SIDE, down * TOKEN_SIDE)), output_attentions=True)
        features = _home(found.last_hidden_state[:, 1:]).view(1, down, across, -1).permute(0, 3, 1, 2)
        return Tokens(features, _home(found.attentions[-1][0, :, 0, 1:]).view(-1, down, across))

    def detect(self, picture: Image.Image) -> list[Detection]:
        """Return DETR's hundred guesses (Carion et al. 2020), the likeliest first."""
        with self._using(hub.DETR) as model:
            found = model(self._pixels(picture, _shape(picture, DETR_PIXELS)))
        probabilities, kinds = _home(found.logits[0]).softmax(1)[:, :-1].max(1)  # the last kind is "nothing"
        centres, sides = _home(found.pred_boxes[0]).chunk(2, 1)
        boxes = torch.cat([centres - sides / 2, centres + sides / 2], 1).clamp(0, 1)
        names = map(model.config.id2label.get, kinds.tolist())
        guesses = map(Detection, names, probabilities.tolist(), map(tuple, boxes.tolist()))
        return sorted(guesses, key=lambda each: -each.probability)

    def embed(self, picture: Image.Image) -> Embedding:
        """Do the slow part of SAM 2 (Ravi et al. 2024), which serves any number of prompts."""
        with self._using(hub.SAM) as model:
            embedding: Embedding = model.get_image_embeddings(self._pixels(picture, (SAM_SIDE, SAM_SIDE)))
        return [each.contiguous() for each in embedding]

    def outline(self, embedding: Embedding, prompt: Prompt, guesses: bool = False) -> MaskLogits:
        """Return one outline; or three `guesses`, such as a whole, a part of it, and a part of that."""
        given: dict[str, Tensor] = {}
        if prompt.box:
            given["input_boxes"] = SAM_SIDE * torch.tensor([[prompt.box]], device=self.device)
        if points := [*prompt.include, *prompt.exclude]:
            given["input_points"] = SAM_SIDE * torch.tensor([[points]], device=self.device)
            labels = [1] * len(prompt.include) + [0] * len(prompt.exclude)
            given["input_labels"] = torch.tensor([[labels]], device=self.device)
        with self._using(hub.SAM) as model:
            found = model(image_embeddings=embedding, multimask_output=guesses, **given)
        logits = F.interpolate(_home(found.pred_masks[0]), OUTLINE_SIDE, mode="bilinear")
        return MaskLogits(logits[0], _home(found.iou_scores[0, 0]))

    @contextmanager
    def _using(self, pretrained: hub.Pretrained) -> Iterator[Any]:
        with self._lock, torch.inference_mode(False):  # loading imports libraries that the caller may train with
            if pretrained not in self._loaded:
                self._loaded[pretrained] = _load(pretrained, self.folder).to(self.device)
        lowered = torch.autocast(self.device.type, self.dtype, enabled=self.dtype != torch.float32)
        with explained_operators(self.device), torch.no_grad(), lowered:
            yield self._loaded[pretrained]

    def _pixels(self, picture: Image.Image, size: tuple[int, int]) -> Tensor:
        levels = np.asarray(picture.resize(size, Image.Resampling.BICUBIC, reducing_gap=3))
        standard = (torch.tensor(levels) / 255 - torch.tensor(MEAN)) / torch.tensor(SPREAD)
        return standard[None].permute(0, 3, 1, 2).to(self.device)


def _load(pretrained: hub.Pretrained, folder: Path | None) -> Any:
    place = hub.obtained(pretrained, folder)
    # Only the plain attention gives its weights back.
    settings: dict[str, Any] = {"attn_implementation": "eager"} if pretrained == hub.DINOV2 else {}
    with _loading, kept_environment(), hub.quiet():
        import transformers
    with _loading, kept_environment(), hub.quiet():  # again, since that import sets its logger's level
        set_hook = transformers.utils.logging.set_tqdm_hook
        theirs = set_hook(lambda bar, given, named: bar(*given, **{**named, "disable": True}))
        try:
            if pretrained == hub.SAM:
                settings["config"] = _smaller(transformers.Sam2Config.from_pretrained(place, local_files_only=True))
            kind = getattr(transformers, CLASSES[pretrained])
            return kind.from_pretrained(place, local_files_only=True, use_safetensors=True, **settings).eval()
        finally:
            set_hook(theirs)


def _smaller(config: Any) -> Any:
    config.prompt_encoder_config.image_size = SAM_SIDE
    config.vision_config.backbone_config.image_size = [SAM_SIDE] * 2
    config.vision_config.backbone_feature_sizes = [[SAM_SIDE // stride] * 2 for stride in (4, 8, 16)]
    return config


def _shape(picture: Image.Image, area: int) -> tuple[int, int]:
    """Return a width and a height of about this `area`, in the picture's shape."""
    stretch = min(max(picture.width / picture.height, 1 / MOST_STRETCH), MOST_STRETCH)
    return round(math.sqrt(area * stretch)), round(math.sqrt(area / stretch))


def _home(values: Tensor) -> Tensor:
    return finite(values.float().cpu())
