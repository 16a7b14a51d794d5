"""From the working size up: a method paints once, and each larger size is reshuffled again, or else enlarged."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import torch
from PIL import Image
from torch import Tensor

from reshuffle.data.sizes import Size, resize
from reshuffle.infer.maps.pixels import pool, rescale, split_alpha, to_labels, to_picture, to_tensor
from reshuffle.infer.methods import cnnmrf, elad, gatys, reshuffle
from reshuffle.infer.options.declared import Options
from reshuffle.infer.options.sizes import style_side, usual_style_side
from reshuffle.infer.stages.enlarge import enlarge
from reshuffle.infer.stages.photo import Photo, flattened
from reshuffle.infer.style.source import SourceStyle
from reshuffle.infer.transfer import Progress, Transfer
from reshuffle.models.checkpoint import Networks
from reshuffle.models.runtime import Runtime

ALGORITHMS: dict[str, Callable[[Transfer], Tensor]] = {
    "reshuffle": reshuffle.paint,
    "cnnmrf": cnnmrf.paint,
    "elad": elad.paint,
    "gatys": gatys.paint,
}
LEAST_SIDE = 128  # px; a smaller painting has too few patches
STEP_COST, ENLARGING_COST = 5, 0.3  # for the progress bar: beside a reshuffle of as many pixels


@dataclass(frozen=True)
class Painter:
    """Paints any picture in one style, with one set of options."""

    runtime: Runtime
    source: SourceStyle
    options: Options

    def prepare(self) -> None:
        """Do the style's share of a first pass."""
        options = self.options

        def work(networks: Networks) -> None:
            scaled = partial(self.source.scaled, self._first_side(math.inf, 1), options, networks.encoder.device)
            reshuffle.prepare(scaled(), networks.encoder, options, options.levels)
            if options.ground_match:
                scaled().ground  # noqa: B018 (it is kept)
            if options.pixel_rounds:
                reshuffle.index_pixels(scaled(crisp=True))

        self.runtime.run(self.options.networks, work)

    def paint(self, content: Photo, sizes: Sequence[Size], shown: Size, progress: Progress) -> Image.Image:
        """Return `content` painted at the last of `sizes`. A thumbnail is then shrunk, to be `shown` smaller."""
        sides = list(self._style_sides(sizes, max(sizes[-1]) / max(shown)))
        return self.runtime.run(self.options.networks, partial(self._passes, content, sizes, sides, progress))

    def in_medium(
        self, picture: Image.Image, skin: Image.Image | None, sizes: Sequence[Size], shown: Size
    ) -> Image.Image:
        """Move each colour that the painting lacks to the nearest that it has, as the level on pixels does last.

        Flesh is mixed on purpose, so `skin` is left as it is.
        """
        if self.options.method != "reshuffle" or not self.options.pixel_rounds:
            return picture
        *_, side = self._style_sides(sizes, max(sizes[-1]) / max(shown))

        def work(networks: Networks) -> Image.Image:
            image = to_tensor(picture, networks.encoder.device)
            colours = self.source.scaled(side, self.options, image.device, crisp=True).medium.colours
            move = colours.move(image)
            if skin is not None:
                move *= 1 - self.options.skin_hold * rescale(to_tensor(skin, image.device), image.shape[2:])
            return to_picture(image.add(move, alpha=self.options.strength**2))

        return self.runtime.run(self.options.networks, work)

    def _passes(
        self, content: Photo, sizes: Sequence[Size], sides: Sequence[float], progress: Progress, networks: Networks
    ) -> Image.Image:
        costs = [math.prod(size) * (1 if number < len(sides) else ENLARGING_COST) for number, size in enumerate(sizes)]
        costs[0] *= 1 + STEP_COST * self.options.steps

        def report(number: int, done: float) -> None:
            progress((sum(costs[:number]) + done * costs[number]) / sum(costs))

        def transfer_at(number: int) -> Transfer:
            photo = content.at(sizes[number], self.options.face_hold)
            transfer = self.transfer(networks, photo, sides[number], partial(report, number))
            return replace(transfer, draft=number + 1 < len(sides))

        transfer = transfer_at(0)
        result = to_picture(ALGORITHMS[self.options.method](transfer))
        first = transfer.style().medium if len(sides) > 1 else None
        for number in range(1, len(sides)):
            transfer = replace(transfer_at(number), first=first)
            enlarged = to_tensor(resize(result, transfer.size[::-1]), transfer.content.device)
            result = to_picture(reshuffle.repaint(transfer, enlarged))
        for number in range(len(sides), len(sizes)):
            photo = flattened(content.picture_at(sizes[number]))
            side = sides[0] * max(sizes[number]) / max(sizes[0])
            result = enlarge(transfer, result, photo, side, partial(report, number))
        return result

    def transfer(self, networks: Networks, content: Photo, style_side: float, progress: Progress) -> Transfer:
        device = networks.encoder.device
        pixels, visible = split_alpha(content.picture, device)
        labels = None if content.labels is None else to_labels(content.labels, device)
        held = None if content.held is None else pool(to_tensor(content.held, device), 2)
        random = torch.Generator(device).manual_seed(self.options.seed)
        half = tuple(-(-side // 2) for side in pixels.shape[2:])
        skin = None if content.skin is None else rescale(to_tensor(content.skin, device), half)
        backdrop = None if content.backdrop is None else rescale(to_tensor(content.backdrop, device), half)
        transfer = Transfer(
            networks, pixels, visible, labels, held, self.source, style_side, self.options, random, progress
        )
        transfer = replace(transfer, skin=skin, backdrop=backdrop)
        if content.carried is None:
            return transfer
        bands = [resize(band, content.picture.size) for band in content.carried.split()]  # apart: it is no true alpha
        return replace(transfer, carried=to_tensor(Image.merge("RGBA", bands), device))

    def _first_side(self, long_side: float, shrinking: float) -> float:
        """The style is as large as the photo; but a small one is not enlarged, which would blur the result."""
        options, own = self.options, self.source.long_side
        most = max(LEAST_SIDE, own * shrinking) if options.pixel_rounds and options.method == "reshuffle" else math.inf
        return style_side(options, min(long_side, usual_style_side(options), most), own)

    def _style_sides(self, sizes: Sequence[Size], shrinking: float) -> Iterator[float]:
        """Yield the style's long side for the first size, and for each further one that is to be reshuffled again.

        That ends at the limit, or one pass after the painting has no more pixels to give.
        """
        options, own = self.options, self.source.long_side
        yield (first := self._first_side(max(sizes[0]), shrinking))
        pixels = 1e6 * options.repaint_limit * (options.method == "reshuffle")
        most = max(first, min(own, math.sqrt(pixels / len(self.source.pictures))) / options.style_scale)
        for size in sizes[1:]:
            if math.prod(size) > pixels:
                return
            wanted = style_side(options, first * max(size) / max(sizes[0]), own)
            yield min(wanted, most)
            if wanted > most:
                return
