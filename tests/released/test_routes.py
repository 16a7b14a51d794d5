"""The routes as commit e837aa3 described them: a client that was made from that description keeps working."""

import json
from pathlib import Path

import pytest

from reshuffle.web.app import application

RELEASED = json.loads((Path(__file__).with_name("format-3") / "openapi.json").read_text())
OPERATIONS = [(path, method) for path, methods in RELEASED["paths"].items() for method in methods]


@pytest.fixture(scope="module")
def today():
    return application(Path(), lambda: None).openapi()


def form_of(operation):
    return operation.get("requestBody", {}).get("content", {}).get("multipart/form-data", {}).get("schema", {})


def accepts(new, old):
    """Whether a field takes all that it took."""
    if "anyOf" in new:
        return any(accepts(each, old) for each in new["anyOf"])
    same = all(new.get(key, old.get(key)) == old.get(key) for key in ("type", "format"))
    same &= set(old.get("pattern", "").split("|")) <= set(new.get("pattern", old.get("pattern", "")).split("|"))
    wider = new.get("minimum", 0) <= old.get("minimum", 0) and new.get("maximum", 1e99) >= old.get("maximum", 1e99)
    choices = set(old.get("enum", [])) <= set(new.get("enum", []))
    return same and wider and choices and ("items" not in old or accepts(new["items"], old["items"]))


@pytest.mark.parametrize(("path", "method"), OPERATIONS)
def test_every_route_still_takes_what_it_took_and_answers_as_it_did(today, path, method):
    old, new = RELEASED["paths"][path][method], today["paths"][path][method]
    assert new["operationId"] == old["operationId"]
    assert all(each in new.get("parameters", []) for each in old.get("parameters", []))
    assert set(form_of(new).get("required", [])) <= set(form_of(old).get("required", []))
    for name, field in form_of(old).get("properties", {}).items():
        assert accepts(form_of(new)["properties"][name], field), name
    for status, answer in old["responses"].items():
        assert answer.get("content", {}).keys() <= new["responses"][status].get("content", {}).keys()


@pytest.mark.parametrize("name", RELEASED["components"]["schemas"])
def test_every_answer_still_has_its_keys(today, name):
    old, new = (each["components"]["schemas"][name]["properties"] for each in (RELEASED, today))
    assert {key: new.get(key) for key in old} == old
