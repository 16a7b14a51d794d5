"""When work stops, and when files go."""

import socket

from forms import PAINTING, PHOTO, error, eventually, finished, post, upload
from reshuffle.web import limits
from reshuffle.web.store import Store


def is_empty(server):
    return not list(server.folder.iterdir())


def test_a_job_shows_its_progress_and_can_be_cancelled(server):
    server.gate.clear()
    address = f"/api/jobs/{post(server, 'jobs').json()['id']}"
    assert eventually(lambda: server.client.get(address).json()["progress"] == 0.5)
    error(server.client.get(f"{address}/result"), 409)
    assert server.client.delete(address).status_code == 204
    assert server.stopped() and eventually(lambda: is_empty(server))
    error(server.client.get(address), 404)


def test_a_job_that_fails_gives_its_line(server):
    job = finished(server, post(server, "jobs", content_guide=PHOTO, style_guide=PAINTING).json())
    assert job["state"] == "failed" and "flat colours" in job["error"]
    assert error(server.client.get(f"/api/jobs/{job['id']}/result")) == job["error"]


def test_a_job_that_nobody_asks_after_stops(server):
    server.gate.clear()
    post(server, "jobs", patience=1)
    assert eventually(lambda: is_empty(server))


def test_hanging_up_stops_a_picture(server):
    server.gate.clear()
    request = server.client.build_request("POST", "/api/stylize", files={"photo": PHOTO, "style": PAINTING})
    head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    with socket.create_connection(("127.0.0.1", request.url.port)) as connection:
        connection.sendall(f"POST /api/stylize HTTP/1.1\r\n{head}\r\n".encode() + request.read())
        assert server.entered()
    assert server.stopped() and eventually(lambda: is_empty(server))


def test_an_upload_stays_until_the_job_that_needs_it_ends(server):
    server.gate.clear()
    mask = upload(server, PHOTO).json()["id"]
    job = post(server, "jobs", mask=mask).json()
    assert server.entered() and server.client.delete(f"/api/uploads/{mask}").status_code == 204
    server.gate.set()
    assert finished(server, job)["state"] == "done"
    assert eventually(lambda: [path.name for path in server.folder.iterdir()] == [job["id"]])


def test_a_full_queue_refuses_at_once(server):
    photo, painting = (upload(server, each).json()["id"] for each in (PHOTO, PAINTING))
    server.gate.clear()
    for number in range(limits.AT_ONCE["picture"] + limits.QUEUE):
        assert post(server, "jobs", photo=photo, style=painting).status_code == 202
        assert number >= limits.AT_ONCE["picture"] or server.entered()
    assert "busy" in error(post(server, "jobs", photo=photo, style=painting), 429)


def test_a_full_store_refuses_until_a_file_has_gone(server, monkeypatch):
    monkeypatch.setattr(limits, "STORE_MEGABYTES", 0.07)
    first = upload(server).json()["id"]
    error(upload(server), 507)
    server.client.delete(f"/api/uploads/{first}")
    assert upload(server).status_code == 201


def test_files_go_an_hour_after_their_last_use_but_never_during_it(tmp_path):
    store = Store(tmp_path)
    old, new, busy = (store.add(None) for _ in range(3))
    for entry, minutes in (old, 61), (new, 59), (busy, 600):
        entry.used -= 60 * minutes
    with store.using(busy):
        store.sweep()
    store.sweep()
    assert set(tmp_path.iterdir()) == {new.folder, busy.folder}
