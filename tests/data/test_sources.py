import io
import itertools
import json
import tarfile
import zipfile

import datasets
import pytest

from reshuffle.data import streams
from reshuffle.data.sources import DataError, WithPaintings
from reshuffle.train.start import open_source
from support import encoded, photo_number, write_parquet

FILES = [encoded(photo_number(number)) for number in range(30)]


def write_tar(path, files):
    with tarfile.open(path.with_suffix(".tar"), "w") as archive:
        for number, data in enumerate(files):
            for name, content in (f"{number}.jpg", data), (f"{number}.cls", b"7"):
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))


def write_folder(path, files):
    folder = path.parent / path.name.replace("-", "/")
    folder.mkdir(parents=True)
    for number, data in enumerate(files):
        (folder / f"{number}.JPEG").write_bytes(data)


@pytest.fixture(params=[write_parquet, write_tar, write_folder])
def source(request, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "SHUFFLE_BUFFER", 2)
    for shard in range(3):
        request.param(tmp_path / f"train-{shard}", FILES[9 * shard : 9 * shard + 9])
    request.param(tmp_path / "validation-0", FILES[27:])
    return open_source(str(tmp_path))


def numbers(items):
    return [FILES.index(data) for data, _ in items]


def test_an_epoch_holds_every_training_image_once_in_a_new_order(source):
    first, second = (numbers(source.epoch(0, epoch, 0, 1)) for epoch in (0, 1))
    assert sorted(first) == sorted(second) == list(range(27))
    assert first != second
    assert sorted(numbers(source.validation().epoch(0, 0, 0, 1))) == [27, 28, 29]


@pytest.mark.parametrize("ranks", [2, 4])
def test_ranks_share_out_the_images_whatever_the_number_of_shards(source, ranks):
    shares = [numbers(source.epoch(0, 1, rank, ranks)) for rank in range(ranks)]
    assert sorted(itertools.chain(*shares)) == list(range(27))
    assert all(shares)


def test_a_source_resumes_twice_and_errs_by_no_more_than_its_shuffle_buffer(source):
    seen, place = [], None
    for count in 9, 8, None:
        items = list(itertools.islice(source.epoch(0, 2, 0, 1, place), count))
        seen, place = seen + numbers(items), json.loads(json.dumps(items[-1][1]))
    assert len(seen) - len(set(seen)) <= 2 * streams.SHUFFLE_BUFFER
    assert len(set(seen)) >= 27 - 2 * 2 * streams.SHUFFLE_BUFFER


def test_an_undecodable_image_does_not_end_a_stream(tmp_path):
    write_parquet(tmp_path / "a", [FILES[0], b"broken", FILES[1]])
    assert {data for data, _ in open_source(str(tmp_path / "*.parquet")).epoch(0, 0, 0, 1)} == {*FILES[:2], b"broken"}


def test_a_damaged_shard_is_named(tmp_path):
    (tmp_path / "a.parquet").write_bytes(b"nonsense")
    with pytest.raises(DataError, match=r"a\.parquet.*copy them again"):
        open_source(str(tmp_path / "a.parquet"))


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (datasets.exceptions.DatasetNotFoundError("Dataset 'a/b' is a gated dataset on the Hub."), "accept its terms"),
        (datasets.exceptions.DatasetNotFoundError("Dataset 'a/b' doesn't exist on the Hub"), "check the name"),
        (ConnectionError("Couldn't reach 'a/b' on the Hub"), "download the shards"),
    ],
)
def test_a_refusal_by_the_hub_says_what_to_do(monkeypatch, error, remedy):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(datasets, "load_dataset", refuse)
    with pytest.raises(DataError, match=remedy):
        open_source("someone/photos")


def test_a_hub_name_is_streamed_with_its_validation_split(tmp_path, monkeypatch):
    write_parquet(tmp_path / "train", FILES[:4])
    write_parquet(tmp_path / "validation", FILES[4:6])
    load = datasets.load_dataset
    monkeypatch.setattr(datasets, "load_dataset", lambda _, **settings: load(str(tmp_path), **settings))
    source = open_source("someone/photos")
    assert sorted(numbers(source.epoch(0, 0, 0, 1))) == [0, 1, 2, 3]
    assert sorted(numbers(source.validation().epoch(0, 0, 0, 1))) == [4, 5]


def test_a_set_that_gives_only_addresses_is_fetched(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("0.jpg", FILES[0])
    rows = [{"image": {"bytes": None, "path": f"zip://{name}::{tmp_path / 'a.zip'}"}} for name in ("0.jpg", "lost.jpg")]
    assert list(map(streams._encoded_image, rows)) == [FILES[0], b""]


def test_paintings_alternate_with_photos_and_resume_anywhere(tmp_path):
    write_folder(tmp_path / "photos", FILES[:4])
    write_folder(tmp_path / "paintings", FILES[20:])
    source = WithPaintings(open_source(str(tmp_path / "photos")), sorted((tmp_path / "paintings").iterdir()))
    whole = list(source.epoch(0, 1, 0, 1))
    assert [number >= 20 for number in numbers(whole)] == [True, False] * 4
    for index, (_, place) in enumerate(whole):
        assert list(source.epoch(0, 1, 0, 1, json.loads(json.dumps(place)))) == whole[index + 1 :]
