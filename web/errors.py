"""What a visitor is told: one line, with their own names for their files, and no word of the command line."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import reshuffle

LONGEST = 500  # characters; a line may quote what was sent
FLAG = re.compile(r"(?<![\w'-])--([a-z][a-z-]*)(?: \(\w+=\))?")


class HttpError(Exception):
    def __init__(self, line: str, status: int = 422, code: str | None = None) -> None:
        super().__init__(_one_line(line))
        self.status, self.code = status, code  # the API's, where the error is one of its


def reworded(line: str, names: Mapping[Path, str]) -> str:
    """Put one of the API's lines in a visitor's words. Their `names` go in last, and so stay as they are."""
    line = FLAG.sub(lambda flag: flag[1].replace("-", " "), line)
    if names:
        paths = "|".join(re.escape(str(path)) for path in sorted(names, reverse=True))
        line = re.sub(paths, lambda path: names[Path(path[0])], line)
    return _one_line(line)


@contextmanager
def as_http_errors(names: Mapping[Path, str]) -> Iterator[None]:
    """Turn the API's errors into HTTP errors."""
    try:
        yield
    except (reshuffle.ImageError, reshuffle.OptionError) as error:
        raise HttpError(reworded(str(error), names), code=error.code) from None


def _one_line(text: str) -> str:
    line = "".join(each if each.isprintable() else " " for each in text)
    return line if len(line) <= LONGEST else f"{line[: LONGEST // 2]}…{line[-LONGEST // 2 :]}"
