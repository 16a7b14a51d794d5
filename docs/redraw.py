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
COMMAND = re.compile(r"reshuffle ((?:stylize|texture|compare|select|inspect) [^`\n]*) -o ([\w-]+\.(?:jpg|webp))")
SIDE = 512  # px; the pages need no more, and git keeps every copy


def redraw(names: list[str]) -> None:
    pages = "\n".join(path.read_text() for path in [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))])
    for command, name in dict.fromkeys(COMMAND.findall(pages)):
        if f"pictures/{name}" in pages and (not names or name in names):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(DOCS.parent / "examples"):
                moves = name.endswith(".webp")
                result = f"{folder}/result.{'apng' if moves else 'png'}"
                if cli.run([*shlex.split(command), "-o", result]):
                    raise SystemExit(f"failed: reshuffle {command}")
                picture = Image.open(result)
                if moves:
                    picture.save(DOCS / "pictures" / name, save_all=True, duration=picture.info["duration"], quality=50)
                else:
                    side = 2 * SIDE if command.startswith(("compare", "inspect")) else SIDE
                    picture.thumbnail((side, side), Image.Resampling.LANCZOS)
                    picture.save(DOCS / "pictures" / name, quality=88)


if __name__ == "__main__":
    redraw(sys.argv[1:])
