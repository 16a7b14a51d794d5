"""From the working size up: a method paints once, and each larger size is reshuffled again, or else enlarged."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import torch
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import Size, resize
from reshuffle.infer.job import Job, Progress
from reshuffle.infer.maps.pixels import split_alpha, to_picture, to_tensor
from reshuffle.infer.methods import cnnmrf, elad, gatys, reshuffle
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import style_side, usual_style_side
from reshuffle.infer.stages.enlarge import enlarge
from reshuffle.infer.stages.subject import Subject, flattened
from reshuffle.infer.style.source import SourceStyle
from reshuffle.models.checkpoint import Networks
from reshuffle.models.runtime import Runtime

PAINTERS: dict[str, Callable[[Job], Tensor]] = {
    "reshuffle": reshuffle.paint,
    "cnnmrf": cnnmrf.paint,
    "elad": elad.paint,
    "gatys": gatys.paint,
}
STEP_COST, ENLARGING_COST = 5, 0.3  # for the progress bar: beside a reshuffle of as many pixels


@dataclass(frozen=True)
class Easel:
    """What stays the same from one pass to the next."""

    runtime: Runtime
    source: SourceStyle
    options: Options

    def prepare(self) -> None:
        """Do the style's share of a first pass."""

        def work(networks: Networks) -> None:
            style = self.source.scaled(usual_style_side(self.options), self.options, networks.encoder.device)
            reshuffle.prepare(style, networks.encoder, self.options)

        self.runtime.run(self.options.networks, work)

    def paint(self, subject: Subject, sizes: Sequence[Size], progress: Progress) -> Image.Image:
        """Return `subject` painted at the last of `sizes`."""
        return self.runtime.run(self.options.networks, partial(self._paint, subject, sizes, progress))

    def _paint(self, subject: Subject, sizes: Sequence[Size], progress: Progress, networks: Networks) -> Image.Image:
        sides = list(self._style_sides(sizes))
        costs = [math.prod(size) * (1 if number < len(sides) else ENLARGING_COST) for number, size in enumerate(sizes)]
        costs[0] *= 1 + STEP_COST * self.options.steps

        def report(number: int, done: float) -> None:
            progress((sum(costs[:number]) + done * costs[number]) / sum(costs))

        job = self.job(networks, subject.at(sizes[0]), sides[0], partial(report, 0))
        result = to_picture(PAINTERS[self.options.method](job))
        for number in range(1, len(sides)):
            job = self.job(networks, subject.at(sizes[number]), sides[number], partial(report, number))
            result = to_picture(reshuffle.repaint(job, to_tensor(resize(result, job.size[::-1]), job.content.device)))
        for number in range(len(sides), len(sizes)):
            photo = flattened(subject.photo_at(sizes[number]))
            side = sides[0] * max(sizes[number]) / max(sizes[0])
            result = enlarge(job, result, photo, side, partial(report, number))
        return result

    def job(self, networks: Networks, subject: Subject, style_side: float, progress: Progress) -> Job:
        device = networks.encoder.device
        content, visible = split_alpha(subject.photo, device)
        labels = None if subject.labels is None else (to_tensor(subject.labels, device) * 255).round().long()
        held = None if subject.held is None else to_tensor(subject.held, device)
        random = torch.Generator(device).manual_seed(self.options.seed)
        job = Job(networks, content, visible, labels, held, self.source, style_side, self.options, random, progress)
        if subject.carried is None:
            return job
        bands = [resize(band, subject.photo.size) for band in subject.carried.split()]  # apart: it is no true alpha
        return replace(job, carried=to_tensor(Image.merge("RGBA", bands), device))

    def _style_sides(self, sizes: Sequence[Size]) -> Iterator[float]:
        """Yield the style's long side for the first size, and for each further one that is to be reshuffled again.

        That ends at the limit, or one pass after the painting has no more pixels to give.
        """
        options, own = self.options, self.source.long_side
        yield (first := style_side(options, min(max(sizes[0]), usual_style_side(options)), own))
        pixels = 1e6 * options.repaint_limit * (options.method == "reshuffle")
        most = max(first, min(own, math.sqrt(pixels / len(self.source.pictures))) / options.style_scale)
        for size in sizes[1:]:
            if math.prod(size) > pixels:
                return
            wanted = style_side(options, first * max(size) / max(sizes[0]), own)
            yield min(wanted, most)
            if wanted > most:
                return
