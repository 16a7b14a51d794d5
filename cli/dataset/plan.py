"""Which photo gets which style and which name. It holds only text, as a training set has millions of files."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from reshuffle.cli.plan import STANDARD, stand_in
from reshuffle.data.draws import drawn
from reshuffle.data.errors import ImageError
from reshuffle.data.files import photo_names
from reshuffle.data.paintings import paintings_in


class Job(NamedTuple):
    photo: str  # relative to its folder, with / on every system
    copy: int  # from 0


class Plan:
    def __init__(self, contents: Sequence[Path], styles: Path, out: Path, copies: int, seed: int) -> None:
        self.styles, self.out, self.copies, self.seed = styles, out, copies, seed
        self.style_names = paintings_in(styles, without=[out])
        self.folders = _folders(contents, without=[out, styles])
        claims = Counter((name + stand_in(name)).casefold() for name in self.folders)
        self._clashing = {name for name, count in claims.items() if count > 1}

    def __len__(self) -> int:
        return len(self.folders) * self.copies

    def __iter__(self) -> Iterator[Job]:
        return (Job(name, copy) for name in self.folders for copy in range(self.copies))

    def share(self, rank: int, ranks: int) -> list[Job]:
        """One process's jobs. Those of a style lie together, so that it is prepared once."""
        jobs = sorted(self, key=lambda job: (next(self.draws(job)), job))
        return jobs[len(jobs) * rank // ranks : len(jobs) * (rank + 1) // ranks]

    def draws(self, job: Job) -> Iterator[int]:
        return drawn(len(self.style_names), self.seed, *job)

    def source(self, photo: str) -> str:
        return f"{self.folders[photo]}/{photo}"

    def result(self, job: Job) -> str:
        """The photo's own name, with the copy's number if there are several, and a mark if two would clash."""
        name = job.photo + stand_in(job.photo)
        stem, suffix = os.path.splitext(name)  # noqa: PTH122
        if name.casefold() in self._clashing:
            stem += "-" + hashlib.sha256(os.fsencode(job.photo)).hexdigest()[:6]
        return f"{stem}-{job.copy + 1}{suffix}" if self.copies > 1 else stem + suffix


def _folders(contents: Sequence[Path], without: list[Path]) -> dict[str, Path]:
    """Return each photo's name, and the folder that it is relative to."""
    folders: dict[str, Path] = {}
    for content in contents:
        if str(content) == STANDARD:
            raise ImageError("standard input has no name to draw a style by; give a file, or one painting")
        folder, names = (
            (content, photo_names(content, without)) if content.is_dir() else (content.parent, [content.name])
        )
        for name in names:
            if folders.setdefault(name, folder) != folder:
                raise ImageError(f"both {folders[name]} and {folder} hold {name}; give a folder that holds the two")
    if not folders:
        raise ImageError(f"found no images in {', '.join(map(str, contents))}; give photos, or a folder with some")
    return folders
