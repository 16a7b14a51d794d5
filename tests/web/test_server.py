"""The command itself."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest

from forms import post, upload
from reshuffle import cli
from reshuffle.web.store import private_folder

WATCHED = Path(__file__).with_name("watched_server.py")


@pytest.fixture
def start(tmp_path):
    (folder := tmp_path / "tmp").mkdir()
    processes = []

    def started(*flags):
        command = [sys.executable, WATCHED, tmp_path / "calls", "serve", "--port", "0", *flags]
        environment = {**os.environ, "TMPDIR": str(folder), "RESHUFFLE_PASSWORD": "sésame"}
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment)
        processes.append(process)
        url = process.stdout.readline().split()[1]
        client = httpx.Client(base_url=url, auth=("anyone", "sésame"), trust_env=False, timeout=120)
        return SimpleNamespace(process=process, url=url, client=client, files=lambda: set(folder.glob("reshuffle-*")))

    yield started
    for process in processes:
        process.kill()
        process.communicate()


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_it_calls_no_host_and_leaves_no_file_not_even_a_killed_servers(start, tmp_path):
    killed = start("--device", "cpu")
    assert upload(killed).status_code == 201
    killed.process.kill()
    killed.process.wait()
    left = killed.files()

    server = start("--device", "cpu", "--public-host", "paint.test")
    assert server.url.startswith("http://127.0.0.1:")
    assert len(left) == len(server.files()) == 1 and left != server.files()
    assert server.client.get("/", auth=None).status_code == 401
    assert server.client.get("/", headers={"host": "elsewhere.test"}).status_code == 400
    assert post(server, headers={"host": "paint.test"}).status_code == 200
    assert post(server, "jobs", method="gatys").status_code == 202
    server.process.send_signal(signal.SIGHUP)
    assert "Traceback" not in server.process.communicate()[1]
    assert server.process.returncode == -signal.SIGTERM
    assert not server.files() and (tmp_path / "calls").read_text() == ""


def test_a_living_servers_files_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with private_folder() as first, private_folder() as second:
        assert first.exists() and second.exists()
    assert not list(tmp_path.iterdir())


def test_networks_that_cannot_load_end_it_with_one_line(start, tmp_path):
    server = start("--checkpoint", tmp_path / "none.safetensors")
    (said,) = server.process.communicate()[1].splitlines()
    assert server.process.returncode == 1 and "none.safetensors" in said and not server.files()


def test_a_port_in_use_gets_one_line(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert cli.run(["serve", "--port", str(taken.getsockname()[1])]) == 2
    (said,) = capsys.readouterr().err.splitlines()
    assert "choose another --port" in said
