"""What became of each file in a folder: one bad file costs only itself."""

import logging
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

import reshuffle

if TYPE_CHECKING:
    from reshuffle.models.ranks import Ranks

SHRUNK = "shrunk (--size 0 keeps the full size)"


class Summary:
    def __init__(self) -> None:
        self._outcomes: Counter[str] = Counter()
        self._lock = threading.Lock()

    def count(self, *outcomes: str) -> None:
        with self._lock:
            self._outcomes.update(outcomes)

    @contextmanager
    def reported(self, source: Path) -> Iterator[None]:
        try:
            yield
        except (reshuffle.ImageError, reshuffle.OptionError, reshuffle.DeviceError, OSError, MemoryError) as error:
            named = str(source) in str(error)
            tqdm.write(f"reshuffle: {'' if named else f'{source}: '}{str(error) or 'out of memory'}", sys.stderr)
            self.count("failed")

    def sum_up(self, ranks: "Ranks") -> int:
        """Print all ranks' outcomes, and return the exit code."""
        total = sum(ranks.gather(self._outcomes), Counter())
        if ranks.writes:
            others = [f"{count} {name}" for name, count in sorted(total.items()) if name not in ("done", "failed")]
            print(", ".join([f"{total['done']} done", *others, f"{total['failed']} failed"]), flush=True)
        return int(total["failed"] > 0)


@contextmanager
def together() -> Iterator["Ranks"]:
    """The ranks wait for one another at the end, because torchrun kills them all when one exits with a failure."""
    from reshuffle.models.device import CPU
    from reshuffle.models.ranks import join

    with join(CPU, patience=timedelta(days=30)) as ranks, _each_notice_once():
        yield ranks


@contextmanager
def _each_notice_once() -> Iterator[None]:
    """Shrinking is left to the summary. Stretching is told once too, though its words differ with each photo's size."""
    said: set[str] = set()

    def is_news(record: logging.LogRecord) -> bool:
        code = getattr(record, "code", None)
        words = "stretched" if code == "stretched" else record.getMessage()
        if words in said or code == "shrunk":
            return False
        said.add(words)
        return True

    log = logging.getLogger("reshuffle")
    log.addFilter(is_news)
    try:
        yield
    finally:
        log.removeFilter(is_news)
