import pytest


@pytest.fixture
def copy(stylizer, painting, tmp_path):
    def run(source, name="out.mp4", **options):
        stylizer.video(source, painting, tmp_path / name, strength=0, **options)
        return tmp_path / name

    return run
