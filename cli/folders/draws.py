"""Which photo gets which style and which name. It holds only text, as a training set has millions of files."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from reshuffle.cli.folders.plan import STANDARD, Draw, Task, mark_of, no_photos, shortened, stand_in
from reshuffle.data.draws import drawn
from reshuffle.data.errors import ImageError
from reshuffle.data.files import is_photo, visible_names
from reshuffle.data.foreign import note_unreadable
from reshuffle.data.paintings import paintings_in


class Draws:
    def __init__(self, contents: Sequence[Path], styles: Path, out: Path, copies: int, seed: int) -> None:
        self.styles, self.out, self.copies, self.seed = styles, out, copies, seed
        self.style_names = paintings_in(styles, without=[out])
        self.folders = _folders(contents, without=[out, styles])
        claims = Counter((name + stand_in(name)).casefold() for name in self.folders)
        self._clashing = {name for name, count in claims.items() if count > 1}

    def __len__(self) -> int:
        return len(self.folders) * self.copies

    def __iter__(self) -> Iterator[Draw]:
        return (Draw(name, copy) for name in self.folders for copy in range(self.copies))

    def share(self, rank: int, ranks: int) -> list[Draw]:
        """One process's draws. Those of a style lie together, so that it is prepared once."""
        draws = sorted(self, key=lambda draw: (next(self.styles_for(draw)), draw))
        return draws[len(draws) * rank // ranks : len(draws) * (rank + 1) // ranks]

    def styles_for(self, draw: Draw) -> Iterator[int]:
        """The numbers of the styles in the order that they are tried; the first that can be read is used."""
        return drawn(len(self.style_names), self.seed, *draw)

    def task(self, draw: Draw) -> Task:
        return Task(Path(self.source(draw.photo)), self.out / self.result(draw), draw=draw)

    def row(self, draw: Draw, bad: set[int]) -> tuple[str, str, str]:
        """Its result, photo and style, given the styles that could not be read."""
        number = next(each for each in self.styles_for(draw) if each not in bad)
        return self.result(draw), draw.photo, self.style_names[number]

    def source(self, photo: str) -> str:
        return f"{self.folders[photo]}/{photo}"

    def result(self, draw: Draw) -> str:
        """The photo's own name, with the copy's number if there are several, and a mark if two would clash."""
        name = draw.photo + stand_in(draw.photo)
        stem, suffix = os.path.splitext(name)  # noqa: PTH122
        if name.casefold() in self._clashing:
            stem += mark_of(draw.photo)
        return shortened(f"{stem}-{draw.copy + 1}{suffix}" if self.copies > 1 else stem + suffix)


def _folders(contents: Sequence[Path], without: list[Path]) -> dict[str, Path]:
    """Return each photo's name, and the folder that it is relative to."""
    folders: dict[str, Path] = {}
    for content in contents:
        if str(content) == STANDARD:
            raise ImageError("standard input has no name to draw a style by; give a file, or one painting")
        folder, names = content.parent, [content.name]
        if content.is_dir():
            folder, found = content, visible_names(content, without)
            note_unreadable(found, folder)
            names = list(filter(is_photo, found))
        for name in names:
            if folders.setdefault(name, folder) != folder:
                raise ImageError(f"both {folders[name]} and {folder} hold {name}; give a folder that holds the two")
    if not folders:
        raise no_photos(contents)
    return folders
