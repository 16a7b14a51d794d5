"""CNNMRF (Li and Wand 2016). With a usage penalty, it is the image-domain optimisation of Gu et al., section 4.2."""

from torch import Tensor

from reshuffle.infer.content import Content
from reshuffle.infer.maps.noise import Noise, draw_noise
from reshuffle.infer.matching.matcher import SearchParameters
from reshuffle.infer.optimise.lbfgs import minimise, out_of_range
from reshuffle.infer.optimise.losses import PatchTargets, unscaled
from reshuffle.infer.options.declared import Options
from reshuffle.infer.progress import Progress
from reshuffle.infer.style.index import Descriptor
from reshuffle.infer.style.scaled import StyleAt
from reshuffle.models.kernels import rescale
from reshuffle.models.layers import differentiable
from reshuffle.models.vgg import Vgg

PATCHES = {"relu4_1": Descriptor(3, 192, 256), "relu3_1": Descriptor(3, 96, 192)}
CONTENT_LAYER = "relu4_2"
SMOOTHNESS_UNIT = 255**2 * 5e4  # for the paper's 0.001 to weigh anything beside sums over VGG's large features
COARSEST = 64  # px; the pyramid starts below this
RANGE_WEIGHT = 100.0


def paint(content: Content, style_at: StyleAt, vgg: Vgg, options: Options, progress: Progress) -> Tensor:
    """Section 5: start from noise at the top of a pyramid, and optimise each resolution from the one before."""
    statistics, zooms, noise = style_at(1).statistics, [1.0], Noise(draw_noise(options.seed, content.image.device))
    photo = content.recoloured(statistics.targets, options.color_match) if options.color_match else content.image
    while max(content.size) * zooms[0] >= COARSEST:
        zooms.insert(0, zooms[0] / 2)
    sizes = [tuple(max(1, round(side * zoom)) for side in content.size) for zoom in zooms]
    image = statistics.moments.mean.view(3, 1, 1) + (noise.uniform(1, 3, *sizes[0]) - 0.5) / 4
    search = dict.fromkeys(PATCHES, SearchParameters(options.overall.usage_penalty, options.max_usage))
    for zoom, size in zip(zooms, sizes, strict=True):
        report = lambda done, zoom=zoom: progress(zoom**2 * (1 + 3 * done) / 4)  # noqa: E731
        with differentiable():
            targets = PatchTargets(style_at(zoom).indexes(vgg, PATCHES), search, noise)
            image = _optimised(rescale(image, size), rescale(photo, size), targets, vgg, options, zoom, report)
    return image


def _optimised(
    start: Tensor,
    photo: Tensor,
    patch_targets: PatchTargets,
    vgg: Vgg,
    options: Options,
    zoom: float,
    progress: Progress,
) -> Tensor:
    content = unscaled(vgg, vgg(photo, [CONTENT_LAYER]), CONTENT_LAYER)
    content_weight = options.overall.content_weight / zoom**2  # or the coarse levels would copy the style's layout

    def energy(image: Tensor) -> Tensor:
        """Eq. 1."""
        features = vgg(image, [*PATCHES, CONTENT_LAYER])
        targets = patch_targets(features)  # eq. 3
        errors = (unscaled(vgg, features, level) - unscaled(vgg, targets, level) for level in PATCHES)
        style = sum(error.square().sum() for error in errors)  # eq. 2
        fidelity = (unscaled(vgg, features, CONTENT_LAYER) - content).square().sum()  # eq. 4
        roughness = SMOOTHNESS_UNIT * (image.diff(dim=2).square().sum() + image.diff(dim=3).square().sum())  # eq. 5
        overflow = 255**2 * out_of_range(image).square().sum()
        return style + content_weight * fidelity + options.smoothness * roughness + RANGE_WEIGHT * overflow

    return minimise(energy, start, options.steps * (1 if zoom == 1 else 2), progress)
