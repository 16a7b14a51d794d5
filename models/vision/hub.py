"""Where each pretrained model comes from, and how it gets onto this machine."""

import errno
import logging
import os
import sys
import threading
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tqdm import tqdm

from reshuffle.data.environment import ignored_warnings
from reshuffle.data.errors import notice
from reshuffle.data.extras import require_vision
from reshuffle.models.checkpoint import CheckpointError
from reshuffle.models.weights import sha256_of

FILES = ("config.json", "model.safetensors")
CHATTY = ("huggingface_hub", "transformers", "timm")  # loggers

Counter = Callable[[int], None]
_lock = threading.Lock()
_host_levels: list[dict[logging.Logger, int]] = []  # the same, once for each caller that is within `quiet`


class Pretrained(NamedTuple):
    repository: str  # on Hugging Face
    revision: str
    megabytes: int
    digests: tuple[str, str]  # the SHA-256 of each of `FILES`

    @property
    def name(self) -> str:
        """That of its subfolder, in a user's own folder of models."""
        return self.repository.partition("/")[2]


DINOV2 = Pretrained(
    "facebook/dinov2-small",
    "ed25f3a31f01632728cabb09d1542f84ab7b0056",
    88,
    (
        "1809f83e3bdb1609a501a610ad4a742f4fd8ae44d72ca4aa0df52d1f2ac8628d",
        "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",
    ),
)
DETR = Pretrained(
    "facebook/detr-resnet-50",
    "1d5f47bd3bdd2c4bbfa585418ffe6da5028b4c0b",
    167,
    (
        "e7bcf3992363f27717a863f14b193140ad2e41d4338ee012730e58a92cae17e6",
        "830f5e2eeaada8c8c8281779dcc8ab12833972eb8514ed0a35be6c1d4420ad81",
    ),
)
SAM = Pretrained(
    "facebook/sam2.1-hiera-tiny",
    "de431c4043854a71d8101e17995dfe596bf101a5",
    156,
    (
        "860aff9751b139d83a4ad7df1e5535416fded533e0ead02625edbefcb9953cce",
        "48c14467e5cf9e51870511feb72c89688e82dd74523142c0538b663e193ac2a7",
    ),
)
BACKBONE = Pretrained(  # that training the network for figures starts from
    "timm/mobilenetv3_large_100.ra_in1k",
    "96f46a1c52932f27492dff66c72378eb99b443a7",
    22,
    (
        "0823b9dd769e485a33b12783116b511ed7035961db29372c792577193e44f751",
        "f425af34cc1cead2b5d6211f789a1f30b94835dc32f9c0fcc5a916e4fd2dde85",
    ),
)
MODELS = DINOV2, DETR, SAM
NEEDED = {"kind": MODELS, "place": (SAM,), "semantic": (DINOV2,)}  # at most, for each purpose


def unfetched(purpose: str, folder: Path | None) -> dict[str, int]:
    require_vision()
    return {each.repository: each.megabytes for each in NEEDED[purpose] if not _found(each, folder)}


def obtained(model: Pretrained, folder: Path | None, mend: bool = False, count: Counter | None = None) -> Path:
    """Return the folder that holds `model`, whole. It is in the user's `folder`, or else in Hugging Face's cache.

    It is fetched if it is not there; and with `mend`, if it is damaged. `count` is told each number of bytes that came.
    """
    require_vision()
    place = _found(model, folder) or _fetched(model, folder, False, count)
    for name, digest in zip(FILES, model.digests, strict=True):
        if mend and sha256_of(place / name) != digest:
            place = _fetched(model, folder, True)
        if sha256_of(place / name) != digest:
            command = "reshuffle fetch" + ("" if folder is None else f" --models {folder}")
            remedy = "check what lies between here and huggingface.co" if mend else f"run `{command}` to mend it"
            cause = f"{place / name} is damaged, or is not that of {model.repository}"
            raise CheckpointError(f"{cause}; {remedy}", code="bad-model")
    return place


@contextmanager
def quiet() -> Iterator[None]:
    """Keep the libraries' advice and reports out of our output. What goes wrong still raises."""
    loggers = list(map(logging.getLogger, CHATTY))
    with _lock:
        _host_levels.append(_host_levels[0] if _host_levels else {each: each.level for each in loggers})
        for each in loggers:
            each.setLevel(logging.CRITICAL)
    try:
        with ignored_warnings():
            yield
    finally:
        with _lock:
            for each, level in _host_levels.pop().items():
                each.setLevel(logging.CRITICAL if _host_levels else level)


def _found(model: Pretrained, folder: Path | None) -> Path | None:
    from huggingface_hub import try_to_load_from_cache

    if folder is not None:
        return folder / model.name if all((folder / model.name / file).is_file() for file in FILES) else None
    paths = [try_to_load_from_cache(model.repository, file, revision=model.revision) for file in FILES]
    return Path(str(paths[0])).parent if all(isinstance(path, str) for path in paths) else None


def _fetched(model: Pretrained, folder: Path | None, again: bool, count: Counter | None = None) -> Path:
    from huggingface_hub import hf_hub_download

    stops: list[Exception] = []

    class Bar(tqdm):
        """Shown only on a terminal."""

        def __init__(self, total: int | None = None, initial: int = 0, **_: object) -> None:
            shown = {"desc": model.name, "unit": "B", "unit_scale": True, "leave": False}
            super().__init__(total=total, initial=initial, disable=None if sys.stderr else True, **shown)
            self.update(0, initial)

        def update(self, n: float = 1, earlier: int = 0) -> None:
            super().update(n)
            try:
                if count:
                    count(int(n) + earlier)
            except Exception as stop:
                stops.append(stop)
                raise

        def update_transfer(self, *_: object, **__: object) -> None:
            """Without these, Xet's transfers would get a second bar, and be counted twice."""

        set_transfer_postfix_str = update_transfer

    # The models are public, and a mirror has no business with the user's token.
    fetch = partial(hf_hub_download, model.repository, revision=model.revision, token=False, tqdm_class=Bar)
    fetch = partial(fetch, local_dir=folder and folder / model.name, force_download=again)
    try:
        with quiet():
            fetch(FILES[0])  # it is tiny, and shows that the hub answers
            notice("fetching", "fetching %s (%d MB) from Hugging Face, once", model.repository, model.megabytes)
            return Path(fetch(FILES[1])).parent
    except Exception as error:  # the client has many kinds, and those of its HTTP library pass through
        failure = CheckpointError(f"cannot fetch {model.repository}: {_explained(error)}", code="no-model")
        raise stops[0] if stops else failure from None


def _explained(error: BaseException) -> str:
    """Return the cause and the remedy, from `error` and those that led to it."""
    elsewhere = "run `reshuffle fetch --models FOLDER` on another machine, and give a copy of that as --models"
    cause: BaseException | None = error
    while cause is not None:
        if status := getattr(getattr(cause, "response", None), "status_code", None):
            return f"the hub refused it (HTTP {status}); try again later, or {elsewhere}"
        if isinstance(cause, OSError) and (cause.filename or cause.errno == errno.ENOSPC):
            return f"it cannot be saved ({cause.strerror}); free some space, or name another folder with --models"
        cause = cause.__cause__
    if os.environ.get("HF_HUB_OFFLINE", "").lower() in ("1", "on", "true", "yes"):
        return f"HF_HUB_OFFLINE is set; unset it, or {elsewhere}"
    if urllib.request.getproxies().keys() & {"all", "http", "https"}:
        return f"the hub cannot be reached through your proxy ({type(error).__name__}); check that, or {elsewhere}"
    return f"huggingface.co cannot be reached; connect to the internet, or {elsewhere}"
