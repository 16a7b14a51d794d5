import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

WATCHED = Path(__file__).with_name("watched_server.py")


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Its `url` and `password`, and the `log` of whom it has called."""
    folder, password = tmp_path_factory.mktemp("server"), "sésame"
    (folder / "tmp").mkdir()
    command = [
        sys.executable,
        WATCHED,
        folder / "calls",
        "serve",
        "--port",
        "0",
        "--device",
        "cpu",
        "--password",
        password,
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env={**os.environ, "TMPDIR": str(folder / "tmp")}
    ) as server:
        try:
            url = server.stdout.readline().split()[1]
            assert list((folder / "tmp").glob("reshuffle-*"))
            yield SimpleNamespace(url=url, password=password, log=folder / "calls")
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == -signal.SIGINT and not list((folder / "tmp").glob("reshuffle-*"))


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("the page's tests need Chromium; install it, as .ci/run does")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
