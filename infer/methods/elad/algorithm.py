"""Style transfer by texture synthesis (Elad and Milanfar 2017): patches of pixels, and no network."""

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.content import Content
from reshuffle.infer.maps.edges import domain_transform
from reshuffle.infer.maps.grid import Field, patch_grid
from reshuffle.infer.maps.layout import to_rows
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.methods.elad.filters import edge_weights, match_histograms
from reshuffle.infer.options.declared import Options
from reshuffle.infer.progress import Progress
from reshuffle.infer.search.descriptors import FIT_SAMPLES, gather_patches, patch_filters
from reshuffle.infer.search.nearest import Search
from reshuffle.infer.style.map import StyleMap
from reshuffle.infer.style.scaled import StyleAt
from reshuffle.models.kernels import rescale
from reshuffle.models.moments import sample
from reshuffle.models.vgg import Vgg

ZOOMS = (0.25, 0.5, 1.0)
PATCHES = {33: 28, 21: 18, 13: 8, 9: 5}  # size, and the gap between neighbours
ROBUST_POWER, IRLS_ITERATIONS = 0.8, 3
DIMENSIONS, MAX_KEYS = 32, 16384
NOISE = 0.2
SMOOTHING = 5.0, 0.1  # px, and a difference in colour
CONSTANT_WEIGHT = 0.3


def paint(photo: Content, style_at: StyleAt, vgg: Vgg, options: Options, progress: Progress) -> Tensor:
    palette, device = style_at(1).colours.T.sort()[0], photo.image.device
    image = full_content = match_histograms(photo.image, palette)
    full_weights, random = content_weights(photo, options), torch.Generator().manual_seed(options.seed)
    for level, zoom in enumerate(ZOOMS):
        size = max(1, round(photo.size[0] * zoom)), max(1, round(photo.size[1] * zoom))
        content, weights, image = (rescale(x, size) for x in (full_content, full_weights, image))
        image = image + NOISE / 2**level * torch.randn(image.shape, generator=random).to(device)
        style = style_at(zoom).stack([copy.image for copy in style_at(zoom).copies], 1, max(PATCHES) // 2)
        pixels = style.values.contiguous(memory_format=torch.channels_last)  # as rows
        for number, (patch, gap) in enumerate(PATCHES.items()):
            grid, (filters, search) = patch_grid(size, device, patch, gap), index_patches(style, pixels, patch)
            for _ in range(options.overall.iterations):
                field = Field(
                    grid, search(to_rows(F.conv2d(grid.pad(image), filters, None, gap)), 1)[:, 0], style.size[1]
                )
                image = (fuse_robustly(field, pixels, image) + weights * content) / (1 + weights)
                image = domain_transform(match_histograms(image, palette), *SMOOTHING)
            progress(zoom**2 * (1 + 3 * (number + 1) / len(PATCHES)) / 4)
    return image


def index_patches(style: StyleMap, pixels: Tensor, patch: int) -> tuple[Tensor, Search]:
    """Project the style's patches by PCA, for approximate search. Those wholly inside it are preferred."""
    outside = F.pad((~style.inner).float()[None], [patch // 2] * 4)
    inside = F.max_pool2d(F.max_pool2d(outside, (1, patch), 1), (patch, 1), 1) == 0
    weights = (inside.float() if inside.any() else style.budget).flatten()
    few, centres = (sample(weights, count).unique().to(style.device) for count in (FIT_SAMPLES, MAX_KEYS))
    filters = patch_filters(gather_patches(pixels, few, patch).cpu(), patch, DIMENSIONS).to(style.device)
    keys = torch.cat(
        [gather_patches(pixels, x, patch) @ filters.permute(2, 3, 1, 0).flatten(0, 2) for x in centres.split(1024)]
    )
    return filters, Search.among(keys, torch.arange(len(keys), device=style.device))._replace(numbers=centres)


def fuse_robustly(field: Field, style: Tensor, image: Tensor) -> Tensor:
    """Minimise the sum of the patches' errors to the power r, by iteratively reweighted least squares."""
    grid = field.grid
    proposals = gather_patches(style, field.matches, grid.patch)
    for _ in range(IRLS_ITERATIONS):
        present = grid.pad(image).unfold(2, grid.patch, grid.stride).unfold(3, grid.patch, grid.stride)
        errors = (present.permute(0, 2, 3, 4, 5, 1).reshape(proposals.shape) - proposals).norm(dim=1)
        image = vote(field, style, trust=errors.clamp_min(1e-3) ** (ROBUST_POWER - 2))
    return image


def content_weights(photo: Content, options: Options) -> Tensor:
    """Return W: how firmly the content is kept at each pixel."""
    weights = photo.guides.hold
    if weights is None:
        weights = edge_weights(photo.image) if options.weight_mask == "edges" else CONSTANT_WEIGHT * photo.freedom
    return options.overall.content_weight * weights
