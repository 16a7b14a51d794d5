"""No request is without a bound, and none is taken in silence for another."""

import gc
import json
import shutil
import socket
import subprocess
import sys
import threading

import pytest
import torch

import reshuffle
from footage import film, panning
from forms import PAINTING, PHOTO, error, eventually, finished, post, upload
from reshuffle.web import limits, uploads
from reshuffle.web.memory import Memory
from reshuffle.web.store import Store
from support import encoded, example, opened

LARGE = "large.jpg", encoded(example("coffee", (1024, 1024)))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"steps": 10**6}, "minutes"),
        ({"photo": LARGE, "method": "gatys", "steps": 400}, "minutes"),
        ({"photo": LARGE, "style": "lion", "style_scale": 6}, "GB"),
        (
            {"photo": LARGE, "style": LARGE, "working_size": 1024, "networks": "full", "patch_size": 9, "stride": 1},
            "GB",
        ),
    ],
)
def test_too_much_work_or_memory_is_refused_as_a_whole(server, fields, cause):
    assert cause in error(post(server, "jobs", **fields))


def test_a_video_is_refused_by_the_work_of_all_its_frames(server, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VIDEO_WORK_SECONDS", 0.5)
    clip = "clip.mp4", film(tmp_path / "clip.mp4", panning(30)).read_bytes()
    assert "minutes" in error(post(server, photo=clip))


def test_what_would_not_fit_is_reshuffled_less_far_with_a_notice(server, monkeypatch):
    wide = "wide.jpg", encoded(example("coffee", (1600, 800)))
    whole, eased = (reshuffle.estimate((1600, 800), [(1600, 800)], size=0, repaint_limit=x) for x in (None, 1.1))
    monkeypatch.setattr(limits, "MEMORY_MEGABYTES", (whole.megabytes + eased.megabytes) / 2)
    answer = post(server, photo=wide, style=wide, size=0, strength=0)
    assert "1.1 megapixels" in json.loads(answer.headers["Reshuffle-Notices"])[0]


def test_slow_jobs_and_waiting_videos_leave_the_pictures_lane_free(server, tmp_path):
    clip = upload(server, ("clip.mp4", film(tmp_path / "clip.mp4", panning(60)).read_bytes())).json()["id"]
    server.gate.clear()
    for _ in range(limits.AT_ONCE["picture"]):
        assert post(server, "jobs", steps=200).status_code == 202
    while post(server, "jobs", photo=clip, steadiness=0).status_code == 202:
        pass
    job = post(server, "jobs").json()
    assert eventually(lambda: server.client.get(f"/api/jobs/{job['id']}").json()["progress"] == 0.5)


def test_what_is_kept_is_bounded_by_its_size_and_gives_way_to_work():
    memory, made = Memory(), []

    def keep(key, megabytes):
        return memory.keeping(key, lambda: made.append(key) or key, megabytes)

    third = limits.KEPT_MEGABYTES / 3
    for key, megabytes in ("a", third), ("a", third), ("huge", 4 * third), ("b", third), ("a", 2 * third):
        keep(key, megabytes)
    assert (made, memory.kept) == (["a", "huge", "b"], pytest.approx(3 * third))
    keep("c", third / 2)
    assert memory.kept == pytest.approx(2.5 * third)
    with memory.reserving(limits.MEMORY_MEGABYTES - third, print):
        assert memory.kept == pytest.approx(third / 2)


def test_a_kept_style_counts_for_all_that_it_holds(stylizer, photo, painting):
    def tensor_bytes():
        gc.collect()
        storages = [x.untyped_storage() for x in gc.get_objects() if type(x) is torch.Tensor and not x.is_mkldnn]
        return sum({each.data_ptr(): each.nbytes() for each in storages}.values())

    stylizer(photo, style := stylizer.prepare(painting), working_size=64)
    counted, with_it = style.nbytes, tensor_bytes()
    del style
    assert counted == pytest.approx(with_it - tensor_bytes(), rel=0.15)


def test_work_waits_for_room_and_can_be_stopped_meanwhile():
    def stop():
        raise InterruptedError

    memory = Memory()
    with memory.reserving(0.6 * limits.MEMORY_MEGABYTES, stop):
        with pytest.raises(InterruptedError), memory.reserving(0.6 * limits.MEMORY_MEGABYTES, stop):
            pass
        with memory.reserving(0.3 * limits.MEMORY_MEGABYTES, stop):
            pass
    with memory.reserving(limits.MEMORY_MEGABYTES, stop):
        pass


def test_an_upload_is_not_decoded_once_its_sender_has_left(server, monkeypatch):
    arrived, decoded = threading.Event(), []

    def slowly(path):
        arrived.set()
        assert eventually(stopped.is_set)
        return reshuffle.describe(path)

    stopped = threading.Event()
    monkeypatch.setattr(uploads, "describe", slowly)
    monkeypatch.setattr(uploads, "_preview", lambda *given: decoded.append(given))
    monkeypatch.setattr("reshuffle.web.jobs.Work.stop", lambda work: [setattr(work, "stopped", True), stopped.set()])
    request = server.client.build_request("POST", "/api/uploads", files={"file": PHOTO})
    head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    with socket.create_connection(("127.0.0.1", request.url.port)) as connection:
        connection.sendall(f"POST /api/uploads HTTP/1.1\r\n{head}\r\n".encode() + request.read())
        assert arrived.wait(60)
    assert stopped.wait(60) and eventually(lambda: not list(server.folder.iterdir()))
    assert not decoded


def test_options_in_the_address_are_refused(server):
    assert "field of the form" in error(post(server, "stylize?strength=0.2"))


def test_an_unfilled_file_input_is_no_file(server):
    request = server.client.build_request(
        "POST", "/api/stylize", files={"photo": PHOTO, "style": PAINTING, "mask": ("?", b"")}
    )
    body, kind = request.read().replace(b'filename="?"', b'filename=""'), request.headers["content-type"]
    assert (
        server.client.post("/api/stylize", content=body, headers={"content-type": kind}).content == post(server).content
    )


def test_a_fault_of_the_servers_own_is_logged_and_gets_a_line(server, monkeypatch, caplog):
    monkeypatch.setattr(Store, "add", lambda *given: 1 / 0)
    assert "terminal" in error(upload(server), 500)
    assert any(record.name.startswith("reshuffle") and record.exc_info for record in caplog.records)


def test_it_goes_on_when_its_folder_has_been_deleted(server):
    gone = upload(server).json()["id"]
    shutil.rmtree(server.folder)
    assert "send it again" in error(post(server, photo=gone), 404)
    assert finished(server, post(server, "jobs").json())["state"] == "done"


def test_quality_sets_the_size_of_a_lossy_result(server):
    assert len(post(server, format="jpg", quality=20).content) < 0.6 * len(post(server, format="jpg").content)
    assert "quality" in error(post(server, quality=20))


CLIENT = """
import io, sys, httpx
from made import Client, models
from made.api.default import stylize, upload
from made.types import File

client = Client(sys.argv[1], httpx_args={"auth": ("", "secret"), "trust_env": False})
photo = lambda: File(io.BytesIO(open("photo.png", "rb").read()), "photo.png")
sent = upload.sync(client=client, body=models.UploadBody(file=photo()))
for name, each in ("by-id", sent.id), ("by-file", photo()):
    answer = stylize.sync_detailed(client=client, body=models.StylizeBody(photo=each, style=["lion"], strength=0.5))
    open(name, "wb").write(answer.parsed.payload.read())
"""


def test_a_generated_client_names_a_painting_and_an_upload_and_reads_the_result(serving, stylizer, tmp_path):
    server = serving(password="secret")
    described = server.client.get("/openapi.json", auth=("", "secret")).json()
    assert described["components"]["securitySchemes"]["password"]["scheme"] == "basic"
    assert "Reshuffle-Notices" in described["paths"]["/api/stylize"]["post"]["responses"]["200"]["headers"]
    (tmp_path / "openapi.json").write_text(json.dumps(described))
    (tmp_path / "settings.yml").write_text("post_hooks: []")
    (tmp_path / "photo.png").write_bytes(PHOTO[1])
    generate = (
        "-m openapi_python_client generate --path openapi.json --config settings.yml --meta none --output-path made"
    )
    for arguments in generate.split(), ["-c", CLIENT, server.url]:
        subprocess.run([sys.executable, *arguments], cwd=tmp_path, check=True)
    for name in "by-id", "by-file":
        assert opened((tmp_path / name).read_bytes()).tobytes() == stylizer(PHOTO[1], "lion", strength=0.5).tobytes()
