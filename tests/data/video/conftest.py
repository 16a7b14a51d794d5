import pytest


@pytest.fixture
def copy(stylizer, painting, tmp_path):
    def run(source, name="out.mp4", **options):
        lossy = name.endswith(("mp4", "mov", "mkv", "webm"))
        options = {"quality": 85 if lossy else None, **options}  # so that frames can be told apart by their pixels
        stylizer.video(source, painting, tmp_path / name, strength=0, **options)
        return tmp_path / name

    return run
