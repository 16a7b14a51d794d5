"""Some libraries change the environment as they are imported, which every child of the host would then inherit."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

# OpenCV's loader sets the first three; torch's compiler, which transformers and torchvision import, sets the last.
SET_ON_IMPORT = ("LD_LIBRARY_PATH", "QT_QPA_PLATFORM_PLUGIN_PATH", "QT_QPA_FONTDIR", "TORCHINDUCTOR_CACHE_DIR")


@contextmanager
def kept_environment() -> Iterator[None]:
    before = {name: os.environ.get(name) for name in SET_ON_IMPORT}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
