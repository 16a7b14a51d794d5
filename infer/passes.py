"""From the working size up: a method paints once, and each larger size is reshuffled again, or else enlarged."""

import math
from dataclasses import dataclass, replace
from functools import partial

import torch
from PIL import Image

from reshuffle.data.sizes import fit, flattened, glimpse, resize
from reshuffle.infer.analysis import FigureFinder
from reshuffle.infer.figures.sitter import Sitter
from reshuffle.infer.finishing import finished, with_figures
from reshuffle.infer.maps.pixels import pool, rescale, split_alpha, to_picture, to_tensor
from reshuffle.infer.methods import reshuffle
from reshuffle.infer.options.declared import USUAL_SIDE, Options
from reshuffle.infer.options.sizes import DEFAULT_SIZE_LIMIT, Sizes, prepared_style_side, style_sides
from reshuffle.infer.regions import Regions
from reshuffle.infer.stages import panorama
from reshuffle.infer.stages.enlarge import enlarge
from reshuffle.infer.stages.photo import Layers, Photo
from reshuffle.infer.style.source import SourceStyle
from reshuffle.infer.transfer import Progress, Transfer, unheard
from reshuffle.models.checkpoint import Networks
from reshuffle.models.figures import FigureMaps
from reshuffle.models.runtime import Runtime

STEP_COST, ENLARGING_COST = 5, 0.3  # for the progress bar: beside a reshuffle of as many pixels


@dataclass(frozen=True)
class Painter:
    """Paints any picture in one style, with one set of options."""

    runtime: Runtime
    source: SourceStyle
    options: Options

    def prepare(self) -> None:
        """Do the style's share of a first pass, if the method has one."""
        options = self.options
        if not options.algorithm.by_level:
            return

        def work(networks: Networks) -> None:
            scaled = partial(
                self.source.scaled,
                prepared_style_side(options, self.source.long_side),
                options,
                networks,
            )
            reshuffle.prepare(scaled(), networks.encoder, options, options.levels)
            if options.ground_match:
                scaled().ground  # noqa: B018 (it is kept)
            if options.pixel_rounds:
                reshuffle.index_pixels(scaled(crisp=True))
            if options.lays_figures and not scaled().medium.is_graphic:
                scaled(crisp=True).brush  # noqa: B018

        self.runtime.run(self.options.networks, work)

    def with_regions(self, photo: Photo) -> Photo:
        """Return it with the painting's regions that its parts are like, if those are asked for."""
        if self.source.likeness is None:
            return photo
        small = flattened(glimpse(photo.picture, USUAL_SIDE))
        shares = self.source.likeness.shares_in(self.runtime.vision, small, self.options.semantic)
        return replace(photo, drawings=replace(photo.drawings, regions=shares))

    def paint(self, photo: Photo, sizes: Sizes, progress: Progress, carried: Image.Image | None = None) -> Image.Image:
        """Return the strokes at the last pass's size. In a clip they go on from `carried`, where that is opaque."""
        return self.runtime.run(self.options.networks, partial(self._passes, photo, sizes, carried, progress))

    def in_medium(self, picture: Image.Image, photo: Photo, sizes: Sizes) -> Image.Image:
        """Move each colour that the painting lacks to the nearest that it has, as the level on pixels does last.

        The colours of the `photo`'s figures are mixed on purpose, and are left as they are.
        """
        if not self.options.pixel_rounds:
            return picture
        *_, side = self._style_sides(sizes)

        def work(networks: Networks) -> Image.Image:
            image = to_tensor(picture, networks.encoder.device)
            colours = self.source.scaled(side, self.options, networks, crisp=True).medium.colours
            move = colours.move(image)
            if self.options.lays_figures:
                shown = panorama.overlapped(flattened(glimpse(photo.picture, USUAL_SIDE)), sizes.overlap)
                figures = FigureFinder(networks).logits(to_tensor(shown, image.device))[:, :1]
                move *= rescale((-2 * figures - 2).sigmoid_(), image.shape[2:])
            return to_picture(image.add(move, alpha=self.options.strength**2))

        return self.runtime.run(self.options.networks, work)

    def _passes(
        self, photo: Photo, sizes: Sizes, carried: Image.Image | None, progress: Progress, networks: Networks
    ) -> Image.Image:
        passes, sides = sizes.passes, self._style_sides(sizes)
        costs = [math.prod(size) * (1 if number < len(sides) else ENLARGING_COST) for number, size in enumerate(passes)]
        costs[0] *= 1 + STEP_COST * self.options.steps

        def report(number: int, done: float) -> None:
            progress((sum(costs[:number]) + done * costs[number]) / sum(costs))

        sitter = self._sitter(networks, photo, sizes)

        def transfer_at(number: int) -> Transfer:
            layers = replace(photo.layers(passes[number], sizes.overlap), carried=carried)
            transfer = self.transfer(networks, layers, sides[number], partial(report, number))
            return replace(with_figures(transfer, sitter) if sitter else transfer, draft=number + 1 < len(sides))

        transfer = transfer_at(0)
        image, first = self.options.algorithm.module.paint(transfer), transfer.style()
        for number in range(1, len(sides)):
            transfer = replace(transfer_at(number), first=first.medium)
            image = reshuffle.repaint(transfer, image)
        if self.options.pixel_rounds or sitter:
            return finished(
                transfer,
                image,
                sitter,
                sizes,
                partial(report, len(passes) - 1) if len(passes) > len(sides) else unheard,
            )
        result = to_picture(image)
        del image  # enlarging needs the room
        for number in range(len(sides), len(passes)):
            picture = flattened(panorama.overlapped(resize(photo.picture, passes[number]), sizes.overlap))
            side = sides[0] * max(passes[number]) / max(passes[0])
            result = enlarge(transfer, result, picture, side, partial(report, number))
        return result

    def _sitter(self, networks: Networks, photo: Photo, sizes: Sizes) -> Sitter | None:
        """Return None if no figure is looked for. So does a CPU if it finds none, as a short cut to the same result."""
        if not self.options.finds_figures:
            return None
        largest, device = sizes.passes[-1], networks.encoder.device
        layers = photo.layers(min(largest, fit(sizes.result, DEFAULT_SIZE_LIMIT)), sizes.overlap)
        pixels, visible = split_alpha(layers.picture, device)
        maps = FigureFinder(networks)(pixels)
        if visible is not None:
            maps = FigureMaps(*(each * pool(visible.float(), 2) for each in maps))
        if pixels.is_cpu and not maps.figures.any():
            return None
        held = 0 * maps.figures if layers.held is None else pool(to_tensor(layers.held, device), 2)
        regions = Regions.of(layers.regions, self.source.legend is not None, device)
        guided = 0 * held if regions is None else 1 - regions.share(-1, held.shape[2:])
        return Sitter(pixels, maps, held, guided, self.options)

    def transfer(self, networks: Networks, layers: Layers, style_side: float, progress: Progress) -> Transfer:
        """Return the layers as tensors on the device, with all else that a method needs."""
        device, size = networks.encoder.device, layers.picture.size
        pixels, visible = split_alpha(layers.picture, device)
        half = tuple(-(-side // 2) for side in pixels.shape[2:])
        carried = None
        if layers.carried is not None:  # band by band, since its alpha is no true one
            carried = to_tensor(Image.merge("RGBA", [resize(band, size) for band in layers.carried.split()]), device)
        return Transfer(
            networks=networks,
            content=pixels,
            visible=visible,
            regions=Regions.of(layers.regions, self.source.legend is not None, device),
            held=None if layers.held is None else pool(to_tensor(layers.held, device), 2),
            source=self.source,
            style_side=style_side,
            options=self.options,
            random=torch.Generator(device).manual_seed(self.options.seed),
            progress=progress,
            weights=None if layers.weights is None else to_tensor(layers.weights, device),
            backdrop=None if layers.backdrop is None else rescale(to_tensor(layers.backdrop, device), half),
            carried=carried,
        )

    def _style_sides(self, sizes: Sizes) -> list[float]:
        return list(style_sides(self.options, sizes, self.source.long_side, len(self.source.pictures)))
