"""Calling libraries without leaving a change in the host's environment or in its warning filters."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

# OpenCV's loader sets the first three; torch's compiler, which transformers and torchvision import, sets the last.
SET_ON_IMPORT = ("LD_LIBRARY_PATH", "QT_QPA_PLATFORM_PLUGIN_PATH", "QT_QPA_FONTDIR", "TORCHINDUCTOR_CACHE_DIR")
IGNORE_ALL = "ignore", None, Warning, None, 0  # an entry of `warnings.filters`


@contextmanager
def kept_environment() -> Iterator[None]:
    """Undo what libraries set as they are imported, which every child of the host would inherit."""
    before = {name: os.environ.get(name) for name in SET_ON_IMPORT}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def ignored_warnings() -> Iterator[None]:
    """`catch_warnings` puts back the filters that it found, so two threads in it at once can leave all warnings off."""
    filters: Any = warnings.filters
    filters.insert(0, IGNORE_ALL)
    try:
        yield
    finally:
        with suppress(ValueError):  # the host has reset its filters meanwhile
            filters.remove(IGNORE_ALL)
