"""Style transfer by texture synthesis (Elad and Milanfar 2017): patches of pixels, and no network."""

from dataclasses import replace

import torch
import torch.nn.functional as F
from torch import Tensor

from reshuffle.infer.maps.edges import domain_transform
from reshuffle.infer.maps.grid import Field, Grid
from reshuffle.infer.maps.layout import to_rows
from reshuffle.infer.maps.pixels import rescale
from reshuffle.infer.matching.voting import vote
from reshuffle.infer.methods.elad.filters import edge_weights, match_histograms
from reshuffle.infer.search.descriptors import FIT_SAMPLES, PatchBasis, gather_patches
from reshuffle.infer.search.nearest import Search, build_search
from reshuffle.infer.style.map import StyleMap
from reshuffle.infer.transfer import Transfer
from reshuffle.models.moments import sample

ZOOMS = (0.25, 0.5, 1.0)
PATCHES = {33: 28, 21: 18, 13: 8, 9: 5}  # size, and the gap between neighbours
ROBUST_POWER, IRLS_ITERATIONS = 0.8, 3
DIMENSIONS, MAX_KEYS = 32, 16384
NOISE = 0.2
SMOOTHING = 5.0, 0.1  # px, and a difference in colour
CONSTANT_WEIGHT = 0.3


def paint(transfer: Transfer) -> Tensor:
    palette = to_rows(transfer.style().pixels.values)[sample(transfer.style().pixels.budget)].T.sort()[0]
    full_content, full_weights = match_histograms(transfer.content, palette), content_weights(transfer)
    image = full_content
    for level, zoom in enumerate(ZOOMS):
        size = max(1, round(transfer.size[0] * zoom)), max(1, round(transfer.size[1] * zoom))
        content, weights, image = (rescale(x, size) for x in (full_content, full_weights, image))
        image = image + NOISE / 2**level * torch.randn(image.shape, generator=transfer.random, device=image.device)
        style = transfer.style(zoom)
        style_map = style.stack([copy.image for copy in style.copies], 1, max(PATCHES) // 2)
        style_map = replace(style_map, values=style_map.values.contiguous(memory_format=torch.channels_last))  # as rows
        for number, (patch, gap) in enumerate(PATCHES.items()):
            grid = Grid(size, patch, gap)
            basis, search = index_patches(style_map, patch)
            for _ in range(transfer.options.overall.iterations):
                field = Field(grid, search(basis.describe(image, grid), 1)[:, 0], style_map.size[1])
                image = fuse_robustly(field, style_map.values, image)
                image = (image + weights * content) / (1 + weights)
                image = domain_transform(match_histograms(image, palette), *SMOOTHING)
            transfer.progress(zoom**2 * (1 + 3 * (number + 1) / len(PATCHES)) / 4)
    return image


def index_patches(style_map: StyleMap, patch: int) -> tuple[PatchBasis, Search]:
    """Project the style's patches by PCA, for approximate search. Those wholly inside it are preferred."""
    outside = F.pad((~style_map.inner).float().view(1, *style_map.size), [patch // 2] * 4)
    inside = F.max_pool2d(F.max_pool2d(outside, (1, patch), 1), (patch, 1), 1).flatten() == 0
    weights = inside.float() if inside.any() else style_map.budget
    basis = PatchBasis.fit(style_map.values, sample(weights, FIT_SAMPLES), patch, DIMENSIONS)
    centres = sample(weights, MAX_KEYS).unique()
    keys = torch.cat([basis.project(gather_patches(style_map.values, some, patch)) for some in centres.split(1024)])
    search = build_search(keys)
    return basis, lambda queries, k: centres[search(queries, k)]


def fuse_robustly(field: Field, style: Tensor, image: Tensor) -> Tensor:
    """Minimise the sum of the patches' errors to the power r, by iteratively reweighted least squares."""
    grid = field.grid
    proposals = gather_patches(style, field.matches, grid.patch)
    for _ in range(IRLS_ITERATIONS):
        present = grid.pad(image).unfold(2, grid.patch, grid.stride).unfold(3, grid.patch, grid.stride)
        errors = (present.permute(0, 2, 3, 4, 5, 1).reshape(proposals.shape) - proposals).norm(dim=1)
        image = vote(field, style, trust=errors.clamp_min(1e-3) ** (ROBUST_POWER - 2))
    return image


def content_weights(transfer: Transfer) -> Tensor:
    """Return W: how firmly the content is kept at each pixel."""
    if transfer.weights is not None:
        weights = transfer.weights
    elif transfer.options.weight_mask == "edges":
        weights = edge_weights(transfer.content)
    else:
        weights = torch.full_like(transfer.content[:, :1], CONSTANT_WEIGHT)
    return transfer.options.overall.content_weight * weights
