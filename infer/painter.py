"""Running the modules: the photo goes to the device once, is analysed, painted and composited, and comes back once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import torch
from PIL import Image
from torch import Tensor

from reshuffle.data.masks import NO_MASKS, Masks
from reshuffle.data.sizes import Size, flattened, thumbnail
from reshuffle.infer.analysis import Analysis, PhotoMaps
from reshuffle.infer.compositing import composite
from reshuffle.infer.content import Content, Controls, Guides
from reshuffle.infer.maps.images import resized, to_picture, upload, upload_mask
from reshuffle.infer.maps.layout import extend, to_map
from reshuffle.infer.maps.noise import Noise, draw_noise
from reshuffle.infer.methods.reshuffle.model import Reshuffle
from reshuffle.infer.options.declared import USUAL_SIDE, Options
from reshuffle.infer.options.derived import for_texture, without_values
from reshuffle.infer.options.sizes import DEFAULT_SIZE_LIMIT, Sizes, prepared_style_side
from reshuffle.infer.progress import Progress, Step, follow, ignore_progress
from reshuffle.infer.regions import Regions
from reshuffle.infer.rendering import Renderer
from reshuffle.infer.style.prepared import PreparedStyle, prepare
from reshuffle.infer.style.scaled import ScaledStyle
from reshuffle.infer.style.source import SourceStyle
from reshuffle.models.checkpoint import Networks
from reshuffle.models.runtime import Runtime

T = TypeVar("T")
TILE_CELL = 16  # px; a torus must hold whole patch strides at every level

Watch = Callable[[Reshuffle], None]  # is given the module before it runs, to hang hooks on


@dataclass(frozen=True)
class Painter:
    """Paints any picture in one style, with one set of options. What takes `networks` runs on their device."""

    runtime: Runtime
    source: SourceStyle
    options: Options

    @property
    def is_replayed(self) -> bool:
        """Whether a CUDA graph can hold these options."""
        return self.options.algorithm.by_level and not self.options.branches and self.source.regions == 1

    def sizes(self, photo: Size, is_panorama: bool = False) -> Sizes:
        wraps = is_panorama if self.options.wrap is None else self.options.wrap
        return Sizes.of(self.options, photo, self.source.long_side, len(self.source.pictures), wraps)

    def run(self, work: Callable[[Networks], T]) -> T:
        return self.runtime.run(self.options.networks, work)

    def prepare(self) -> None:
        """Do the style's share of a first pass, if the method has one."""
        options, sides = self.options, [prepared_style_side(self.options, self.source.long_side)]
        if options.algorithm.by_level:
            self.run(lambda networks: prepare(self.source, networks, options, sides, options.lays_figures, False))

    def style(self, networks: Networks, sizes: Sizes, figures: bool) -> PreparedStyle:
        figures = figures and self.options.lays_figures
        return prepare(self.source, networks, self.options, sizes.style_sides, figures, sizes.enlarges)

    def with_regions(self, photo: Image.Image, masks: Masks) -> Masks:
        """Add the painting's regions that the photo's parts are like, if those are asked for."""
        if self.source.semantic is None:
            return masks
        small = flattened(thumbnail(photo, USUAL_SIDE))
        return masks._replace(regions=self.source.semantic.shares_in(self.runtime.vision, small, self.options.semantic))

    def guides(self, masks: Masks, device: torch.device) -> Guides:
        series = self.options.series
        return Guides(
            upload_mask(masks.hold, device),
            masks.holds_object,
            Regions.of(masks.regions, self.source.legend is not None, device),
            None if series is None else torch.tensor([series.colours], device=device),
        )

    def picture(self, photo: Image.Image, masks: Masks, sizes: Sizes, progress: Progress | None) -> Image.Image:
        def work(networks: Networks) -> Image.Image:
            return to_picture(self.paint(networks, upload(photo, networks.encoder.device), sizes, masks, progress))

        return self.run(work)

    def paint(
        self,
        networks: Networks,
        photo: Tensor,
        sizes: Sizes,
        masks: Masks = NO_MASKS,
        progress: Progress | None = None,
        watch: Watch | None = None,
    ) -> Tensor:
        """From RGB or RGBA (1, C, H, W), in bytes or floats, to the result."""
        if max(sizes.canvas) <= min(max(photo.shape[2:]), DEFAULT_SIZE_LIMIT) and sizes.canvas == sizes.result:
            photo = resized(photo, sizes.canvas[::-1])  # once, and not for each step
        strokes, _ = self.strokes(networks, photo, self.guides(masks, photo.device), sizes, progress, watch)
        return composite(photo, strokes, upload_mask(masks.mask, photo.device), self.options.color_hold, sizes)

    def strokes(
        self,
        networks: Networks,
        photo: Tensor,
        guides: Guides,
        sizes: Sizes,
        progress: Progress | None = None,
        watch: Watch | None = None,
    ) -> tuple[Tensor, PhotoMaps]:
        """Return the picture before it is composited, and the photo's analysis."""
        options, graphs, progress = self.options, self.runtime.graphs, progress or ignore_progress
        noise, controls = draw_noise(options.seed, photo.device), Controls.of(options, photo.device)
        if not options.algorithm.by_level:
            return self._by_other_method(networks, photo, guides, sizes, noise, controls, progress), PhotoMaps()
        if graphs and photo.device == graphs.device and self.is_replayed and not watch:
            shared = without_values(options)
            maps = graphs.call(Analysis, (networks.figures, shared, sizes), photo)
            inputs = photo, maps, guides, self.style(networks, sizes, True), noise, controls
            picture = graphs.call(Reshuffle, (networks, shared, sizes), *inputs)
            progress(1.0)
            return picture, maps
        maps, method = Analysis(networks.figures, options, sizes)(photo), Reshuffle(networks, options, sizes)
        if watch:
            watch(method)
        if progress is not ignore_progress:
            follow((each for each in method.modules() if isinstance(each, Step)), progress)
        return method(photo, maps, guides, self.style(networks, sizes, bool(maps.figures)), noise, controls), maps

    def _by_other_method(
        self,
        networks: Networks,
        photo: Tensor,
        guides: Guides,
        sizes: Sizes,
        noise: Tensor,
        controls: Controls,
        progress: Progress,
    ) -> Tensor:
        def style_at(zoom: float) -> ScaledStyle:
            return self.source.scaled(sizes.style_sides[0] * zoom, self.options, networks)

        content = Content.of(photo, guides, sizes.passes[0], sizes)
        image = self.options.algorithm.module.paint(content, style_at, networks.vgg, self.options, progress)
        style, render = self.style(networks, sizes, False), Renderer(self.options, sizes)
        return render(image, content, photo, PhotoMaps(), guides, style, noise, controls)

    def texture(self, size: Size, tile: bool, progress: Progress) -> Image.Image:
        return self.run(partial(replace(self, options=for_texture(self.options))._texture, size, tile, progress))

    def _texture(self, size: Size, tile: bool, progress: Progress, networks: Networks) -> Image.Image:
        width, height = (max(1, round(side / TILE_CELL)) * TILE_CELL for side in size) if tile else size
        sizes, device = Sizes.of_texture((width, height), self.source.long_side), networks.encoder.device
        noise = draw_noise(self.options.seed, device)
        if not self.options.algorithm.by_level:  # those start from a content: the style's colours, in disorder
            colours = self.source.scaled(sizes.style_sides[0], self.options, networks).colours
            chosen = Noise(noise).integers(len(colours), width * height)
            start = to_map(colours.index_select(0, chosen), (height, width))
            return to_picture(self.strokes(networks, start.contiguous(), Guides(), sizes, progress)[0])
        method, margin = Reshuffle(networks, self.options, sizes, wrap=tile), 2 * TILE_CELL
        follow((x for x in method.modules() if isinstance(x, Step) and x is not method.renderer.band), progress)
        image = method.synthesize(self.style(networks, sizes, False), noise, Controls.of(self.options, device))
        box = margin, margin, margin + width, margin + height
        return to_picture(extend(image, margin, wrap=tile)).resize(size, Image.Resampling.LANCZOS, box)
