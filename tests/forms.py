"""Calling the server as a plug-in would."""

import time

from support import encoded, example

PHOTO = "photo.png", encoded(example("coffee", (96, 64)), "PNG")
PAINTING = "oil.png", encoded(example("starry-night", (160, 128)), "PNG")


def post(server, route="stylize", headers=None, **fields):
    """A field is text, a number, a file's (name, bytes), a list of those, or None to leave it out."""
    fields = {"photo": PHOTO, "style": PAINTING, **fields}
    parts = [
        (name, each if isinstance(each, tuple) else (None, str(each)))
        for name, value in fields.items()
        for each in (value if isinstance(value, list) else [value])
        if each is not None
    ]
    return server.client.post(f"/api/{route}", files=parts, headers=headers)


def upload(server, file=PHOTO):
    return server.client.post("/api/uploads", files={"file": file})


def finished(server, job):
    while job["state"] in ("waiting", "running"):
        job = server.client.get(f"/api/jobs/{job['id']}", params={"wait": 30}).json()
    return job


def error(answer, status=422):
    """Its line, which must be fit for a person."""
    assert (answer.status_code, answer.headers["content-type"]) == (status, "text/plain; charset=utf-8"), answer.text
    assert answer.text.isprintable() and ";" in answer.text
    assert not any(word in answer.text for word in (" --", "Traceback", "/store"))
    return answer.text


def eventually(is_so):
    deadline = time.monotonic() + 60
    while not is_so():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True
