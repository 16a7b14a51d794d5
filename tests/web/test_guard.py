"""Who may call the server, and whose files they get."""

import socket

import httpx
import pytest

from forms import error, finished, post, upload
from reshuffle.web import guard


def test_it_answers_to_no_name_but_its_own(server):
    assert server.client.get("/", headers={"host": "localhost:1"}).status_code == 200
    assert "public host" in error(server.client.get("/", headers={"host": "elsewhere.test"}), 400)


def test_nothing_is_served_without_the_password(serving):
    client = serving(password="sésame").client
    for path in "/", "/page/main.js", "/openapi.json", "/api/jobs/a":
        assert {client.get(path, auth=auth).status_code for auth in (None, ("anyone", "wrong"))} == {401}
    assert client.get("/", auth=("anyone", "sésame")).status_code == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"sec-fetch-site": "same-site"}, 403),  # another port of this machine
        ({"origin": "http://127.0.0.1:1"}, 403),
        ({"origin": "null"}, 403),
        ({"host": "paint.test", "origin": "https://elsewhere.test"}, 403),
        ({"host": "paint.test", "origin": "https://paint.test:8443"}, 200),
        ({"host": "paint.test", "origin": "https://paint.test", "sec-fetch-site": "same-origin"}, 200),
    ],
)
def test_only_its_own_page_may_call_it_also_behind_a_proxy(serving, headers, status):
    answer = post(serving(public=["paint.test"]), headers=headers, strength=0)
    assert answer.status_code == status and "access-control-allow-origin" not in answer.headers


def test_another_visitor_gets_no_file_even_with_its_address(server):
    server.client.get("/")
    picture = upload(server).json()["id"]
    job = finished(server, post(server, "jobs", photo=picture, strength=0).json())["id"]
    paths = f"/api/uploads/{picture}/preview", f"/api/jobs/{job}", f"/api/jobs/{job}/result"
    with httpx.Client(base_url=server.url, trust_env=False) as other:
        for _ in "without a cookie", "with its own":
            assert {other.get(path).status_code for path in paths} == {404}
            assert other.delete(f"/api/uploads/{picture}").status_code == 404
            assert other.post("/api/jobs", data={"photo": picture, "style": "lion"}).status_code == 404
            other.get("/")
    assert {server.client.get(path).status_code for path in paths} == {200}


def test_no_file_is_served_but_the_pages_own(server):
    paths = "/page/..%2Fguard.py", "/page/%2Fetc%2Fpasswd", "/page/cat.jpg", "/docs"
    assert {server.client.get(path).status_code for path in paths} == {404}


def test_too_large_a_request_is_refused_from_its_header(server):
    with socket.create_connection(("127.0.0.1", server.client.base_url.port)) as connection:
        connection.sendall(b"POST /api/uploads HTTP/1.1\r\nHost: localhost\r\nContent-Length: 200000000\r\n\r\n")
        assert connection.recv(12).endswith(b"413")


def test_one_that_states_no_length_is_counted(server, monkeypatch):
    monkeypatch.setattr(guard, "LARGEST_BODY", 1000)
    request = server.client.build_request("POST", "/api/uploads", files={"file": ("a.png", bytes(2000))})
    headers = {"content-type": request.headers["content-type"]}
    error(server.client.post("/api/uploads", content=iter([request.read()]), headers=headers), 413)
