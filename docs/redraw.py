"""Redraw docs/pictures by running the commands that the pages show. Name some pictures to redraw only those."""

import contextlib
import re
import shlex
import sys
import tempfile
from pathlib import Path

from PIL import Image

from reshuffle import cli

DOCS = Path(__file__).resolve().parent
SIDE = 512  # px; the pages need no more, and git keeps every copy


def redraw(names: list[str]) -> None:
    pages = "\n".join(path.read_text() for path in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))])
    for command, name in re.findall(r"reshuffle ((?:stylize|texture) [^`\n]*) -o ([\w-]+\.jpg)", pages):
        if f"pictures/{name}" in pages and (not names or name in names):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(DOCS.parent / "examples"):
                if cli.run([*shlex.split(command), "-o", f"{folder}/result.png"]):
                    raise SystemExit(f"failed: reshuffle {command}")
                picture = Image.open(f"{folder}/result.png")
                picture.thumbnail((SIDE, SIDE), Image.Resampling.LANCZOS)
                picture.save(DOCS / "pictures" / name, quality=88)


if __name__ == "__main__":
    redraw(sys.argv[1:])
