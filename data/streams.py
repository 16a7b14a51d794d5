"""Parquet or WebDataset shards, on the disk or on the Hub, streamed with Hugging Face `datasets`."""

import glob
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from reshuffle.data.files import FORMATS, visible_files
from reshuffle.data.sources import VALIDATION_SPLITS, DataError, read_or_empty

BUILDERS = {".parquet": "parquet", ".tar": "webdataset"}
SHUFFLE_BUFFER = 1000  # images; a resumed stream may miss or repeat about this many


@dataclass(frozen=True)
class Stream:
    name: str
    train: Any  # a datasets.IterableDataset
    held_out: Any = None

    def epoch(self, seed: int, epoch: int, rank: int, ranks: int, place: Any = None) -> Iterator[tuple[bytes, Any]]:
        from datasets.distributed import split_dataset_by_node

        try:
            # Whole shards, even in uneven numbers, so that no rank reads what it then drops.
            by_shard = self.train.num_shards >= ranks
            rows = self.train.shard(ranks, rank) if by_shard else self.train
            rows = rows.decode(False).shuffle(seed, buffer_size=SHUFFLE_BUFFER, max_buffer_input_shards=1)
            rows = rows if by_shard else split_dataset_by_node(rows, rank, ranks)
            rows.set_epoch(epoch)
            if place:
                rows.load_state_dict(place)
            for row in rows:
                yield _encoded_image(row), rows.state_dict()
        except Exception as error:  # from pyarrow, tarfile, fsspec or the network
            remedy = "check the shards or the connection, then run the same command to go on"
            raise DataError(f"cannot read {self.name} ({_first_line(error)}); {remedy}") from error

    def validation(self) -> "Stream | None":
        return None if self.held_out is None else Stream(self.name, self.held_out)


def open_stream(name: str) -> Stream | None:
    """Open a shard, a folder or glob of shards, or a Hub name. Return None for a folder that holds no shards."""
    path = Path(name)
    files = visible_files(path) if path.is_dir() else [path] if path.exists() else _matching(name)
    if shards := [file for file in files if file.suffix in BUILDERS]:
        return _open_shards(name, shards, path if path.is_dir() else shards[0].parent)
    if path.is_dir():
        return None
    if path.exists() or not re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", name) or path.parent.is_dir():
        raise DataError(f"{name} is not a folder, Parquet or tar shards, or a Hub name like owner/name; check the path")
    return _open_hub(name)


def _matching(pattern: str) -> list[Path]:
    return [Path(name) for name in sorted(glob.glob(pattern))]  # noqa: PTH207 (Path.glob refuses absolute patterns)


def _open_shards(name: str, shards: list[Path], root: Path) -> Stream:
    import datasets

    datasets.config.HF_UPDATE_DOWNLOAD_COUNTS = False  # or it calls home about files that are on this disk

    def stream(files: list[Path]) -> Any:
        paths = [glob.escape(str(file.resolve())) for file in files]
        try:
            return datasets.load_dataset(BUILDERS[files[0].suffix], data_files=paths, split="train", streaming=True)
        except Exception as error:
            raise DataError(f"cannot open the shards in {name} ({_first_line(error)}); copy them again") from error

    def named(*splits: str) -> list[Path]:
        parts = {file: Path(*file.parts[len(root.parts) :]) for file in shards}
        return [file for file in shards if set(splits) & set(re.split("[^a-z]+", str(parts[file]).lower()))]

    held_out = named(*VALIDATION_SPLITS)
    train = named("train") or [file for file in shards if file not in held_out]
    return (
        Stream(name, stream(train), stream(held_out) if held_out else None) if train else Stream(name, stream(shards))
    )


def _open_hub(name: str) -> Stream:
    import datasets

    try:
        splits = datasets.load_dataset(name, streaming=True)
    except datasets.exceptions.DatasetNotFoundError as error:
        if "gated" in str(error):
            remedy = f"accept its terms at https://huggingface.co/datasets/{name}, then run: hf auth login"
            raise DataError(f"{name} is gated; {remedy}") from error
        remedy = "check the name, or if it is private run: hf auth login"
        raise DataError(f"{name} is neither a local path nor a data set on the Hub; {remedy}") from error
    except Exception as error:
        remedy = "check the name and the connection, or download the shards and give their folder"
        raise DataError(
            f"{name} is no local path, and the Hub did not serve it ({_first_line(error)}); {remedy}"
        ) from error
    if "train" not in splits:
        raise DataError(f"{name} has no train split, only {', '.join(splits)}; download shards and give their folder")
    return Stream(name, splits["train"], next((splits[split] for split in VALIDATION_SPLITS if split in splits), None))


def _encoded_image(row: dict[str, Any]) -> bytes:
    """Return the file's bytes, undecoded: inside `datasets`, one bad image would end the stream."""
    for column, value in row.items():
        if isinstance(value, dict) and "bytes" in value:
            return value["bytes"] or _fetched(value.get("path") or "")
        if isinstance(value, bytes) and (column in ("image", "img") or Path(f"_.{column}").suffix.lower() in FORMATS):
            return value
    return b""


def _fetched(path: str) -> bytes:
    """A set of image files or zips gives only each file's address. A lost connection is an error, not a bad image."""
    if "://" not in path:
        return read_or_empty(Path(path))
    from datasets.utils.file_utils import xopen

    try:
        with xopen(path, "rb") as file:
            return bytes(file.read())
    except (FileNotFoundError, KeyError, BadZipFile):  # KeyError: a file that a zip lacks, to older fsspec
        return b""


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__
