"""The promises are only as safe as the checks that compare two versions and that choose the code to run."""

import sys

import pytest

from tests.promises.comparing import lost_inputs, lost_values
from tests.promises.releases import Code, extract_release

FLAG = {"required": False, "default": "1", "choices": ["1", "2"], "minimum": 1, "maximum": 2, "position": 0}


@pytest.mark.parametrize(
    ("inputs", "loss"),
    [
        ({}, "--flag is gone"),
        ({"--flag": FLAG | {"required": True}}, "--flag has become required"),
        ({"--flag": FLAG, "--new": FLAG | {"required": True}}, "--new has become required"),
        ({"--flag": FLAG | {"default": "2"}}, "--flag has changed its default"),
        ({"--flag": FLAG | {"choices": ["1"]}}, "--flag has changed its choices"),
        ({"--flag": FLAG | {"minimum": 2}}, "--flag has changed its minimum"),
        ({"--flag": FLAG | {"maximum": 1}}, "--flag has changed its maximum"),
        ({"--flag": FLAG | {"position": 1}}, "--flag has changed its position"),
    ],
)
def test_a_stricter_input_is_a_loss(inputs, loss):
    assert list(lost_inputs({"run": {"--flag": FLAG}}, {"run": inputs})) == [f"run: {loss}"]


def test_more_commands_flags_and_choices_are_no_loss():
    wider = FLAG | {"choices": ["1", "2", "3"], "minimum": 0, "maximum": None}
    new = {"run": {"--flag": wider, "--new": FLAG}, "other": {}}
    assert list(lost_inputs({"run": {"--flag": FLAG}}, new)) == []


@pytest.mark.parametrize(
    ("old", "new", "loss"),
    [
        ({"a": 1}, {}, ".a is gone"),
        ({"a": [1, None]}, {"a": [1, 0]}, ".a was [1, None] and is [1, 0]"),
        ([{"a": 1}, {"a": 1}], [{"a": 1}], "[1] is gone"),
        ([{"a": 1}, {"a": 2}], [{"a": 2}, {"a": 1}], "[1] is gone"),
        ({"note": "Seen."}, {"note": "Read."}, ".note was 'Seen.' and is 'Read.'"),
        ({"title": "Fast"}, {"title": ""}, ".title was 'Fast' and is ''"),
    ],
)
def test_a_missing_or_changed_value_is_a_loss(old, new, loss):
    assert list(lost_values(old, new)) == [loss]


def test_new_fields_new_items_and_reworded_titles_are_no_loss():
    assert (
        list(lost_values([{"a": 1, "title": "Fast"}], [{"a": 0}, {"a": 1, "title": "Quick", "b": 2}])) == []
    )


def test_a_process_that_would_import_another_version_does_not_run(today, tmp_path):
    (tmp_path / "pyproject.toml").write_text((today.root / "pyproject.toml").read_text())
    with pytest.raises(AssertionError, match="vasomon would not be imported from"):
        Code(tmp_path, tmp_path / "processes").run(sys.executable, "-c", "pass")


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)])
def test_a_missing_release_skips_but_fails_in_ci(ci, outcome, monkeypatch, tmp_path):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="whole history") as raised:
        extract_release("0" * 40, tmp_path)
    assert raised.type is outcome
