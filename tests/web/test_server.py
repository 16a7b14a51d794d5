import os
import socket

import httpx
import pytest

from reshuffle import cli
from reshuffle.web.server import sweep
from reshuffle.web.visit import Stale, Visit


@pytest.fixture
def client(server):
    with httpx.Client(base_url=server.url, auth=("anyone", server.password), trust_env=False, timeout=30) as client:
        client.get("/").raise_for_status()
        yield client


def test_it_listens_on_loopback_and_answers_to_no_other_name(server, client):
    assert server.url.startswith("http://127.0.0.1:")
    assert client.get("/", headers={"host": "elsewhere.test"}).status_code == 400


@pytest.mark.parametrize("auth", [None, ("anyone", "wrong")])
def test_nothing_is_served_without_the_password(client, auth):
    assert {client.get(path, auth=auth).status_code for path in ("/", "/config", "/gradio_api/info")} == {401}


def test_no_file_is_served_but_a_visitors_results(client, tmp_path):
    (secret := tmp_path / "secret.txt").write_text("secret")
    (uploaded,) = client.post("/gradio_api/upload", files={"files": ("a.html", b"<p>")}).json()
    assert {client.get(f"/gradio_api/file={path}").status_code for path in (secret, uploaded)} == {404}


def test_no_url_is_fetched(server, client):
    url = f"{server.url}/config"
    assert {client.get(f"/gradio_api/{route}={url}").status_code for route in ("file", "proxy")} == {404}
    call = {"data": [None, None, {"path": url, "meta": {"_type": "gradio.FileData"}}], "fn_index": 1}
    assert client.post("/gradio_api/queue/join", json=call).status_code == 400
    assert server.log.read_text() == ""


def test_too_large_an_upload_is_refused_from_its_header(server, client):
    request = client.build_request("POST", "/gradio_api/upload", headers={"content-length": str(2**30)})
    request = next(client.auth.auth_flow(request))
    head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    with socket.create_connection(("127.0.0.1", request.url.port)) as connection:
        connection.sendall(f"POST /gradio_api/upload HTTP/1.1\r\n{head}\r\n".encode())
        assert connection.recv(12).endswith(b"413")


def test_a_port_in_use_gets_one_line(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert cli.run(["serve", "--port", str(taken.getsockname()[1])]) == 2
    (said,) = capsys.readouterr().err.splitlines()
    assert "choose another --port" in said


def test_files_go_an_hour_after_their_last_use(tmp_path):
    for name, minutes in ("old", 61), ("new", 59):
        (path := tmp_path / name).touch()
        os.utime(path, (0, path.stat().st_mtime - 60 * minutes))
    sweep(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["new"]


def test_the_newest_ticket_wins_in_whatever_order_they_arrive(tmp_path):
    visit = Visit(tmp_path)
    visit.claim("live", 2)
    visit.claim("video", 1)
    with pytest.raises(Stale):
        visit.claim("live", 1)
