"""Pictures and measures that several test files use."""

import io
import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import torch
from PIL import Image, ImageFilter, ImageOps

from reshuffle.infer.maps.grid import patch_grid
from reshuffle.infer.maps.noise import Noise, draw_noise
from reshuffle.infer.style.index import Descriptor, index_features
from reshuffle.infer.style.map import Copy, StyleMap

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
HALVES = Image.fromarray(np.repeat([[[255, 0, 0], [0, 0, 255]]], 40, 0).repeat(23, 1).astype(np.uint8))
CALLS = {  # every way of painting
    "default": {},
    "bfloat16": {"precision": "bfloat16"},
    "best": {"preset": "best", "steps": 1},
    "paper": {"preset": "paper", "iterations": 1},
    "larger": {"size": 160, "repaint_limit": 0.01, "strength": 0.8, "wrap": True, "preserve_color": True},
    "guides": {"content_guide": HALVES, "style_guide": HALVES, "hold": HALVES.getchannel("R"), "rotations": 2},
    "cap": {"max_usage": 1},
    "cnnmrf": {"method": "cnnmrf", "steps": 1},
    "elad": {"method": "elad", "iterations": 1},
    "gatys": {"method": "gatys", "steps": 2},
    "color": {"method": "color", "working_size": None},
}


def example(name, size):
    return ImageOps.fit(Image.open(EXAMPLES / f"{name}.jpg"), size, Image.Resampling.LANCZOS)


def pixels(image):
    return np.asarray(image).astype(float)


def distance(first, second):
    """The mean absolute difference, of 255."""
    assert first.size == second.size
    return np.abs(pixels(first) - pixels(second)).mean()


def structure(result, photo, box=None):
    """The correlation of two pictures' light and dark, between 1 and 4 px."""

    def band(picture):
        narrow, wide = (pixels(picture.convert("L").filter(ImageFilter.GaussianBlur(r)).crop(box)) for r in (1, 4))
        return (narrow - wide).flatten()

    return np.corrcoef(band(result), band(photo))[0, 1]


def tensor(image):
    return torch.from_numpy(np.array(image)).permute(2, 0, 1)[None] / 255


def tinted(image, colour):
    return ImageOps.colorize(image.convert("L"), "black", colour)


def encoded(image, kind="JPEG", **settings):
    image.save(buffer := io.BytesIO(), kind, **settings)
    return buffer.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


def photo_number(number):
    """A different small photo for each number."""
    left, top = 17 * number % 400, 29 * number % 300
    return Image.open(EXAMPLES / "coffee.jpg").crop((left, top, left + 110, top + 90))


def map_of(*maps, shares=(1.0,), margin=8):
    """A style map of feature maps, taken to be at stride 8."""
    sheets = []
    for owner, each in enumerate(maps):
        blank = torch.zeros(1, 1, 8 * each.shape[2], 8 * each.shape[3], device=each.device)
        sheets.append(Copy(blank, blank.short().cpu(), owner))
    return StyleMap(sheets, maps, shares, 1, 8, margin)


def index_of(style_map, *descriptor, **named):
    return index_features([style_map], [Descriptor(*descriptor, **named)])[0]


def grid_of(size, *layout):
    return patch_grid(tuple(size), torch.device("cpu"), *layout)


def noise(seed=0):
    return Noise(draw_noise(seed, torch.device("cpu")))


def random_numbers(seed=0):
    return torch.Generator().manual_seed(seed)


def run_ranks(*arguments):
    """Run two processes under torchrun, on loopback."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launcher = ["-m", "torch.distributed.run", "--nproc-per-node=2", "--master-addr=127.0.0.1", f"--master-port={port}"]
    environment = {**os.environ, "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    command = [sys.executable, *launcher, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=240)


def run_online(*arguments, **settings):
    """Run the command without the tests' ban on the Hub."""
    environment = {name: value for name, value in os.environ.items() if name != "HF_HUB_OFFLINE"} | settings
    command = [sys.executable, "-m", "reshuffle", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def overlap(mask, other):
    """The intersection over union."""
    first, second = np.asarray(mask) > 127, np.asarray(other) > 127
    return (first & second).sum() / (first | second).sum()


def codes(caplog):
    return [record.code for record in caplog.records if hasattr(record, "code")]


def write_parquet(path, files):
    """A shard in the schema of ImageNet on the Hub."""
    import datasets  # not before conftest has set the Hub offline

    schema = datasets.Features({"image": datasets.Image(), "label": datasets.ClassLabel(num_classes=1000)}).arrow_schema
    rows = [{"image": {"bytes": data, "path": f"n{i}.JPEG"}, "label": i} for i, data in enumerate(files)]
    pq.write_table(pa.Table.from_pylist(rows, schema), path.with_suffix(".parquet"), row_group_size=2)
