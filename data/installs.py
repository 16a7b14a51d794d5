"""The command that adds what is missing to this very installation, and leaves its torch as it is."""

import os
import re
import shlex
import sys
from collections.abc import Iterable
from importlib.metadata import requires, version
from importlib.util import find_spec

TRAINING = ("torchvision", "datasets", "matplotlib")  # dependencies that an install for painting alone leaves out
TORCH_BUILDS = "https://download.pytorch.org/whl/"


def pip_install(*arguments: str) -> str:
    """For the Python that is running, whose environment need not be active, nor have pip."""
    if find_spec("pip"):
        return _joined([sys.executable, "-m", "pip", "install", *arguments])
    return _joined(["uv", "pip", "install", "--python", sys.executable, *arguments])


def install_extra(extra: str) -> str:
    """Name the extra's own packages: asked for reshuffle, pip would add the CUDA packages, or find a stranger's."""
    wanted = list(_of_extra(extra))
    return _beside_torch(wanted) if any(x.startswith("torchvision") for x in wanted) else pip_install(*wanted)


def install_training() -> str:
    return _beside_torch([x for x in _of_extra(None) if re.split(r"[^\w-]", x)[0] in TRAINING])


def _beside_torch(wanted: list[str]) -> str:
    """torchvision must come from where torch did, which a version such as 2.14.1+cpu tells."""
    _, _, build = version("torch").partition("+")
    source = ["--extra-index-url", TORCH_BUILDS + build] if re.fullmatch(r"cpu|xpu|cu\d+|rocm[\d.]+", build) else []
    return pip_install(*wanted, f"torch=={version('torch')}", *source)


def _of_extra(extra: str | None) -> Iterable[str]:
    for line in requires("reshuffle") or ():
        requirement, _, marker = line.partition(";")
        if marker.strip() == (f'extra == "{extra}"' if extra else ""):
            inner = re.fullmatch(r"reshuffle\[(\w+)\]", requirement)
            yield from _of_extra(inner[1]) if inner else [requirement]


def _joined(words: list[str]) -> str:
    if os.name != "nt":
        return shlex.join(words)
    return " ".join(f'"{word}"' if re.search(r"[ <>,&]", word) else word for word in words)
