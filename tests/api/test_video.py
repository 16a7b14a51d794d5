import av
import pytest
from PIL import Image

from footage import film, panning, played
from reshuffle import ImageError
from reshuffle.data.video import muxer
from support import distance


class Stop(Exception):
    pass


@pytest.fixture
def job(stylizer, painting, tmp_path):
    source, style = film(tmp_path / "in.mp4", panning(44), sounds=["aac"]), stylizer.prepare(painting, working_size=96)

    def run(stop_at=None, during=None, out="out.mp4", **options):
        heard = []

        def progress(done, total):
            heard.append((done, total))
            if done == stop_at:
                raise Stop
            if during and done < total:
                during()

        stylizer.video(source, style, tmp_path / out, progress=progress, **options)
        return heard

    return run


def test_a_stopped_job_goes_on_with_the_same_strokes(job, tmp_path):
    job(duration=0.04)
    earlier = (tmp_path / "out.mp4").read_bytes()
    with pytest.raises(Stop):
        job(stop_at=38)
    assert (tmp_path / "out.mp4").read_bytes() == earlier
    heard = job()
    assert (heard[0], heard[-1]) == ((32, 44), (44, 44))
    result = played(tmp_path / "out.mp4")
    assert result.times == list(range(0, 44 * 40, 40)) and result.sounds == ["aac"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.mp4", "out.mp4"]
    job(out="unbroken.mp4")
    job(out="afresh.mp4", start=1.28)
    unbroken, afresh = played(tmp_path / "unbroken.mp4").frames[32], played(tmp_path / "afresh.mp4").frames[0]
    assert distance(result.frames[32], unbroken) < distance(afresh, unbroken) / 2


@pytest.mark.parametrize("change", ["seed", "source", "progress"])
def test_work_for_anything_else_is_not_gone_on_with(job, tmp_path, change):
    with pytest.raises(Stop):
        job(stop_at=38, strength=0)
    if change == "source":
        film(tmp_path / "in.mp4", panning(44, name="cat"))
    if change == "progress":
        next(tmp_path.glob(".*/progress.json")).write_text('{"parts": 1')
    assert job(strength=0, seed=int(change == "seed"))[0] == (0, 44)


def test_two_jobs_never_share_an_output(job):
    def intrude():
        with pytest.raises(ImageError, match="another job is painting"):
            job(strength=0)

    assert job(during=intrude, strength=0, duration=0.1)[-1] == (3, 3)


@pytest.mark.parametrize("role", ["style", "prepared", "opened", "mask", "hold"])
def test_no_style_or_drawing_is_overwritten(stylizer, painting, tmp_path, role):
    source, out = film(tmp_path / "in.mp4", panning(2)), tmp_path / "mine.gif"
    painting.save(out)
    before = out.read_bytes()
    style = {"style": out, "prepared": stylizer.prepare(out, size=32), "opened": Image.open(out)}.get(role, painting)
    with pytest.raises(ImageError, match="overwrite an input"):
        stylizer.video(source, style, out, **({role: out} if style is painting else {}))
    assert out.read_bytes() == before


def test_a_failure_at_the_very_end_loses_no_painted_frame(job, monkeypatch):
    def refuse(*_):
        raise av.error.InvalidDataError(1, "the muxer refuses")

    with monkeypatch.context() as patches, pytest.raises(ImageError, match=r"cannot write .*out\.mp4"):
        patches.setattr(muxer, "add_tracks", refuse)
        job(strength=0)
    assert job(strength=0)[0] == (44, 44)


@pytest.mark.parametrize(("out", "message"), [("in.mp4", "overwrite an input"), ("out.jpg", "end a video's name in")])
def test_an_unfit_output_is_refused(job, out, message):
    with pytest.raises(ImageError, match=message):
        job(out=out)
