import copy
import re

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from tests.api.breaking import breaking_changes
from tests.api.document import build, published
from tests.api.examples import contents

MEASUREMENTS = "/v1/patients/{patient_id}/measurements"


@pytest.fixture(scope="module")
def document():
    return build()


def test_no_change_breaks_a_client(document):
    assert breaking_changes(published(), document) == []


def test_the_served_document_is_that_of_the_code(document, stack):
    assert stack.http.get("/openapi.json").json() == document, "Run `python -m tests.api.document`."


def test_it_is_valid_and_every_example_fits_its_schema(document):
    validate(document)
    for operation_id, _, content in contents(document):
        schema = content.get("schema", {}) | {"components": document["components"]}
        assert not list(Draft202012Validator(schema).iter_errors(content["example"])), operation_id


def test_the_page_for_browsing_it_needs_nothing_from_elsewhere(stack):
    links = re.findall(r'(?:src|href)="([^"]+)"', stack.http.get("/docs").text)
    assert len(links) >= 3
    assert all(link.startswith("/docs/") and stack.http.get(link).is_success for link in links)


def schema(document, name):
    return document["components"]["schemas"][name]


def parameter(document, name):
    return next(p for p in document["paths"][MEASUREMENTS]["get"]["parameters"] if p["name"] == name)


BREAKING = {
    "is gone": lambda d: d["paths"].pop(MEASUREMENTS),
    "operation id": lambda d: d["paths"][MEASUREMENTS]["get"].update(operationId="other"),
    "items[].unit is gone": lambda d: schema(d, "Measurement")["properties"].pop("unit"),
    "value may now be string": lambda d: schema(d, "Measurement")["properties"]["value"].update(
        type="string"
    ),
    "unit may now be missing": lambda d: schema(d, "Measurement")["required"].remove("unit"),
    "has lost values": lambda d: schema(d, "Code")["enum"].remove("abi"),
    "query.site is now required": lambda d: parameter(d, "site").update(required=True),
    "query.limit has another maximum": lambda d: parameter(d, "limit")["schema"].update(maximum=10),
    "request.note is now required": lambda d: schema(d, "Snooze")["required"].append("note"),
    "no longer takes null": lambda d: schema(d, "Snooze")["properties"]["note"]["anyOf"].pop(),
}
HARMLESS = [
    lambda d: schema(d, "Measurement")["properties"].update(extra={"type": "string"}),
    lambda d: schema(d, "Code")["enum"].append("temperature"),
    lambda d: parameter(d, "limit")["schema"].update(maximum=5000),
    lambda d: schema(d, "Snooze")["required"].clear(),
]


def changes_after(edit, document):
    changed = copy.deepcopy(document)
    edit(changed)
    return breaking_changes(document, changed)


@pytest.mark.parametrize("words", BREAKING)
def test_a_breaking_change_is_named(document, words):
    assert words in "\n".join(changes_after(BREAKING[words], document))


@pytest.mark.parametrize("edit", HARMLESS)
def test_an_addition_is_allowed(document, edit):
    assert changes_after(edit, document) == []
