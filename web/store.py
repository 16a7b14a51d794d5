"""Visitors' files: whose each is, and when it goes. Only the event loop's thread calls a `Store`."""

import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock

from reshuffle.web import limits
from reshuffle.web.errors import HttpError

PREFIX, LOCK = "reshuffle-serve-", "lock"
LEAST_BYTES = 2**16  # that an entry counts for, so that their number is bounded too

T = TypeVar("T")


@dataclass(eq=False)
class Entry:
    """A folder, for one upload or one job."""

    folder: Path
    owner: str | None  # a browser's cookie. Without one, whoever knows the id is the owner.
    content: Any = None
    size: int = 0  # bytes
    users: int = 0
    used: float = field(default_factory=time.monotonic)

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def idle(self) -> float:
        """Seconds since its last use."""
        return 0 if self.users else time.monotonic() - self.used


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.entries: dict[str, Entry] = {}
        self._arriving = 0  # bytes
        self._owner, self._replacements = folder.stat().st_uid, ExitStack()

    def close(self) -> None:
        self._replacements.close()

    def add(self, owner: str | None) -> Entry:
        if not self.folder.is_dir() or self.folder.stat().st_uid != self._owner:  # a system's cleaner has taken it
            self.folder = self._replacements.enter_context(private_folder())
        entry = Entry(self.folder / secrets.token_hex(16), owner)
        entry.folder.mkdir()
        self.entries[entry.id] = entry
        return entry

    def find(self, id: str, visitor: str | None, kind: type[T], noun: str) -> tuple[Entry, T]:
        entry = self.entries.get(id)
        if entry and not entry.folder.is_dir():
            entry = None
        if not entry or entry.owner not in (None, visitor) or not isinstance(entry.content, kind):
            gone = f"it is deleted {limits.KEEP_MINUTES} minutes after its last use, or when the server stops"
            raise HttpError(f"there is no such {noun}: {gone}; send it again", 404)
        return entry, entry.content

    @contextmanager
    def using(self, entry: Entry) -> Iterator[Entry]:
        """Its files stay until the end of this, whatever happens to it."""
        entry.users += 1
        try:
            yield entry
        finally:
            entry.users -= 1
            entry.used = time.monotonic()
            if entry.id not in self.entries:
                self.drop(entry)
            elif not entry.users:
                entry.size = sum(path.stat().st_size for path in entry.folder.rglob("*"))

    @contextmanager
    def room_for(self, size: int) -> Iterator[None]:
        """Count bytes that are on their way."""
        taken = self._arriving + sum(max(each.size, LEAST_BYTES) for each in self.entries.values())
        if taken + size > limits.STORE_MEGABYTES * 2**20:
            raise HttpError("the server has no room for more files now; try later", 507)
        self._arriving += size
        try:
            yield
        finally:
            self._arriving -= size

    def drop(self, entry: Entry) -> None:
        self.entries.pop(entry.id, None)
        if not entry.users:
            shutil.rmtree(entry.folder, ignore_errors=True)

    def sweep(self) -> None:
        for entry in [each for each in self.entries.values() if each.idle > 60 * limits.KEEP_MINUTES]:
            self.drop(entry)


@contextmanager
def private_folder() -> Iterator[Path]:
    """A temporary one, locked while its server lives. Those of servers that were killed are deleted first."""
    for lock in Path(tempfile.gettempdir()).glob(f"{PREFIX}*/{LOCK}"):
        with suppress(OSError):  # its server lives, or is another user's
            with FileLock(lock, timeout=0):
                pass
            shutil.rmtree(lock.parent)
    with (
        tempfile.TemporaryDirectory(prefix=PREFIX, ignore_cleanup_errors=True) as folder,
        FileLock(Path(folder, LOCK)),
    ):
        yield Path(folder).resolve()
