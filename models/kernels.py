"""Chooses how an operation is computed: for a CPU, for an accelerator, or for an exported graph.

Each function has a portable form, which uses only operators that ONNX Runtime has on every backend. A faster form for
a device gives the same result, or very nearly.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, reduce, wraps
from typing import Any, NamedTuple, ParamSpec, TypeVar

import torch
import torch.nn.functional as F
from torch import Tensor

FEW_CHANNELS = 4  # for so few, torch's own pooling and interpolation are several times too slow on a CPU
MANY_POSITIONS = 128**2
QUANTILE_SAMPLES = 512

P = ParamSpec("P")
T = TypeVar("T")


class Trace(NamedTuple):
    """A call that is recorded, as a CUDA graph or for export. It owns every table that the recording reads."""

    portable: bool
    tables: dict[Hashable, Any]


_trace = ContextVar[Trace | None]("trace", default=None)
_stream = ContextVar[torch.cuda.Stream | None]("stream", default=None)


@contextmanager
def on_stream(stream: torch.cuda.Stream) -> Iterator[None]:
    """Work there, with tables of its own: another stream could read one before it is built, or after it is freed."""
    token = _stream.set(stream)
    try:
        with torch.cuda.stream(stream):
            yield
    finally:
        _stream.reset(token)


@contextmanager
def tracing(trace: Trace) -> Iterator[None]:
    token = _trace.set(trace)
    try:
        yield
    finally:
        _trace.reset(token)


def is_traced() -> bool:
    return _trace.get() is not None


def is_portable() -> bool:
    trace = _trace.get()
    return trace is not None and trace.portable


def on_cpu(values: Tensor) -> bool:
    """Whether to take a CPU's forms. Only then may Python read values, to skip work that would change nothing."""
    return values.is_cpu and not is_traced()


def table(kept: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Decorate a function of sizes and a device. Eager calls share its latest results, and a trace keeps its own."""

    def decorate(build: Callable[P, T]) -> Callable[P, T]:
        shared: dict[Hashable, Any] = defaultdict(lambda: lru_cache(kept)(build))

        @wraps(build)
        def lookup(*sizes: P.args, **named: P.kwargs) -> T:
            if (trace := _trace.get()) is None:
                return shared[_stream.get()](*sizes, **named)
            if (key := (build, *sizes, *named.items())) not in trace.tables:
                trace.tables[key] = build(*sizes, **named)
            return trace.tables[key]

        return lookup

    return decorate


def pad(x: Tensor, margins: tuple[int, int, int, int] = (1, 1, 1, 1)) -> Tensor:
    """Repeat the border: left, right, above and below. Zeros would read as an edge, and draw a frame."""
    is_long = x.stride(1) < x.stride(3) and x.shape[2] * x.shape[3] > MANY_POSITIONS  # and channels last
    if not is_long or not on_cpu(x) or x.requires_grad or min(margins) < 0:
        return F.pad(x, margins, mode="replicate")
    # Torch's own goes position by position, which takes several times as long as copying whole rows.
    (left, right, top, bottom), (count, channels, height, width) = margins, x.shape
    padded = x.new_empty(count, top + height + bottom, left + width + right, channels).permute(0, 3, 1, 2)
    rows = padded[:, :, top : top + height]
    rows[..., left : left + width] = x
    rows[..., :left] = x[..., :1]
    rows[..., left + width :] = x[..., -1:]
    padded[:, :, :top] = rows[:, :, :1]
    padded[:, :, top + height :] = rows[:, :, -1:]
    return padded


def pool(maps: Tensor, cell: int) -> Tensor:
    """The mean of each cell. Those at the bottom and the right may be cut short."""
    if cell == 1:
        return maps
    if is_portable():
        below, right = -maps.shape[2] % cell, -maps.shape[3] % cell
        return F.avg_pool2d(pad(maps, (0, right, 0, below)) if below or right else maps, cell)
    if not on_cpu(maps) or maps.shape[1] > FEW_CHANNELS or maps.numel() <= MANY_POSITIONS:
        return F.avg_pool2d(maps, cell, ceil_mode=True)
    # Whole rows first, as if they were channels.
    rows = F.avg_pool2d(maps.flatten(0, 1)[:, :, None].permute(0, 3, 1, 2), (cell, 1), ceil_mode=True)
    rows = rows.permute(0, 2, 3, 1).view(*maps.shape[:2], -1, maps.shape[3])
    if cell > 4 or maps.shape[3] % cell:
        return F.avg_pool2d(rows, (1, cell), ceil_mode=True)
    first, second, *others = rows.unflatten(3, (-1, cell)).unbind(4)
    return reduce(Tensor.add_, others, first + second).mul_(1 / cell)


def rescale(maps: Tensor, size: tuple[int, ...]) -> Tensor:
    """Resize bilinearly, with antialiasing."""
    if maps.shape[2:] == size:
        return maps
    factors = [own / side for own, side in zip(maps.shape[2:], size, strict=True)]
    if is_portable() and max(factors) > 1:
        return resample(maps, size)
    if min(factors) >= 3 and maps.shape[2] % 2 == maps.shape[3] % 2 == 0:  # much faster, and nearly the same
        return rescale(pool(maps, 2), size)
    if max(factors) > 1 or not on_cpu(maps):
        return F.interpolate(maps, size, mode="bilinear", antialias=max(factors) > 1)
    if maps.shape[1] > FEW_CHANNELS and not maps.is_contiguous():
        return _doubled(maps) if factors == [0.5, 0.5] else F.interpolate(maps, size, mode="bilinear")
    # A CPU enlarges fastest along the rows first, and then between whole rows, as if they were channels.
    widened = F.interpolate(maps.flatten(0, 1), size[1], mode="linear")
    planes = F.interpolate(widened[:, :, None].permute(0, 3, 1, 2), (size[0], 1), mode="bilinear")
    return planes.permute(0, 2, 3, 1).view(*maps.shape[:2], *size)


def _doubled(features: Tensor) -> Tensor:
    """A binomial blur of repeated positions is bilinear interpolation, and is faster than torch's own."""
    taps, channels = features.new_tensor([0.25, 0.5, 0.25]), features.shape[1]
    kernel = (taps[:, None] * taps).repeat(channels, 1, 1, 1)
    return F.conv2d(pad(F.interpolate(features, scale_factor=2)), kernel, groups=channels)


def resample(maps: Tensor, size: tuple[int, ...]) -> Tensor:
    """A faster `rescale` with less antialiasing, for smooth maps."""
    factors = [own / side for own, side in zip(maps.shape[2:], size, strict=True)]
    if max(factors) <= 1:
        return rescale(maps, size)
    cells = pool(maps, max(1, int(min(factors) + 0.1)))
    return cells if cells.shape[2:] == size else F.interpolate(cells, size, mode="bilinear")


def resize(image: Tensor, size: tuple[int, ...]) -> Tensor:
    """Resize a picture bicubically, with antialiasing. It holds bytes, or floats from 0 to 1, and keeps its type."""
    if image.shape[2:] == size:
        return image
    if is_portable():
        down, across = (_bicubic(own, side, image) for own, side in zip(image.shape[2:], size, strict=True))
        return (down @ (image @ across.T)).clamp(0, 1)
    if image.dtype == torch.uint8 and on_cpu(image):
        return F.interpolate(image, size, mode="bicubic", antialias=True)
    resized = F.interpolate(image.float(), size, mode="bicubic", antialias=True)
    return resized.clamp_(0, 255).round_().byte() if image.dtype == torch.uint8 else resized.clamp_(0, 1)


def _bicubic(old: int, new: int, like: Tensor) -> Tensor:
    """Return the weights (new, old) of Keys' kernel."""
    before, after = (torch.arange(count, device=like.device) + 0.5 for count in (old, new))
    x = ((before - after[:, None] * (old / new)).abs() / max(1, old / new)).clamp_max(2)
    weights = torch.where(x < 1, (1.5 * x - 2.5) * x * x + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2)
    return weights / weights.sum(1, keepdim=True)


def grid_sample(maps: Tensor, grid: Tensor, mode: str = "bilinear") -> Tensor:
    """Sample `maps` (1, C, H, W) at `grid` (1, 2, h, w), which is x and y from -1 to 1. The border is repeated."""
    halves = 2 if on_cpu(maps) and grid.shape[2] % 2 == 0 else 1  # a CPU shares out only whole batches
    places = grid.permute(0, 2, 3, 1)
    if halves == 1:
        return F.grid_sample(maps, places, mode, "border", align_corners=False)
    sampled = F.grid_sample(maps.expand(2, -1, -1, -1), places.reshape(2, -1, *places.shape[2:]), mode, "border", False)
    return sampled.transpose(0, 1).reshape(1, -1, *grid.shape[2:])


def columns_at(planes: Tensor, positions: Tensor) -> Tensor:
    """`planes[:, positions]` for flat planes (C, N)."""
    return planes.gather(1, positions.expand(len(planes), -1))


def weighted_rows(rows: Tensor, numbers: Tensor, weights: Tensor) -> Tensor:
    """Return (N, C): for each line of `numbers` (N, K), the sum of those `rows` times the `weights` (N, K)."""
    if not is_portable():
        return F.embedding_bag(numbers, rows, mode="sum", per_sample_weights=weights.to(rows.dtype))
    first, *others = (F.embedding(some, rows) * each for some, each in zip(numbers.T, weights.split(1, 1), strict=True))
    return sum(others, first)


def box_means(maps: Tensor, side: int) -> Tensor:
    """The mean of each square of this side that lies wholly on the map."""
    if not on_cpu(maps):
        return F.avg_pool2d(maps, side, 1)
    return maps.unfold(-2, side, 1).sum(-1).unfold(-1, side, 1).sum(-1).div_(side**2)


def tanh_(values: Tensor) -> Tensor:
    """In place. Torch's own is ten times as slow as its sigmoid on an AMD EPYC."""
    return values.mul_(2).sigmoid_().mul_(2).sub_(1) if on_cpu(values) else values.tanh_()


def running_min(rows: Tensor) -> Tensor:
    """The least value so far along each of `rows` (H, W)."""
    if not is_portable():
        return rows.cummin(1).values
    steps = max(1, math.ceil(math.log(rows.shape[1], 4)))
    highest = F.pad(-rows[None, None], (4**steps - 1, 0), value=-1e9)
    for step in range(steps):
        highest = F.max_pool2d(highest, (1, 4), 1, dilation=(1, 4**step))
    return -highest[0, 0]


def gated(tests: Tensor, values: Tensor) -> Tensor:
    """In place: `values`, none of them negative, where `tests` are huge; and 0 or less where those are negative."""
    return tests.clamp_(0, 1).mul_(values) if is_portable() else tests.clamp_max_(values)


def quantile(values: Tensor, part: float) -> Tensor:
    """Return the one of `values` (N,) that has this `part` of them below it."""
    if not is_portable():
        return values.sort().values[min(int(part * len(values)), len(values) - 1)]
    few = values[:: -(-len(values) // QUANTILE_SAMPLES)]
    below = (few[:, None] > few).float().mean(1)
    return few.index_select(0, (below - part).abs().argmin(0, keepdim=True))[0]


def optimal_transport(covariance: Tensor, spreads: Tensor) -> Tensor:
    """Return the matrix that gives rows of this `covariance` (..., C, C) independent columns of these `spreads`.

    Whitening, any rotation and colouring do that. Optimal transport takes the rotation that moves the rows least.
    Neither form needs eigenvalues, for which a GPU would wait for the host.
    """
    identity = torch.eye(covariance.shape[-1], device=covariance.device)
    if is_portable():  # an inverse square root, by Newton-Schulz iterations
        product = spreads.mT * covariance * spreads
        scale = product.square().sum((-2, -1), keepdim=True).sqrt()
        root, inverse = product / scale, identity
        for _ in range(16):
            step = 1.5 * identity - 0.5 * (inverse @ root)
            root, inverse = root @ step, step @ inverse
        return spreads.mT * inverse * spreads / scale.sqrt()
    root = torch.linalg.cholesky_ex(covariance).L.mT
    overlap = root * spreads
    own = overlap.diagonal(0, -2, -1)
    twist = (overlap - overlap.mT) / (2 * (own[..., None] + own[..., None, :]))  # one Newton step, as it is a small one
    rotation = torch.linalg.solve_ex(identity - twist, identity + twist).result  # Cayley's transform
    return torch.linalg.solve_triangular(root, rotation * spreads, upper=True)
