"""Mistakes that are easy to make in a new entry of the catalogue."""

import re
from collections import Counter

import pytest

from vasomon.domain.catalogue import TOPICS, Code
from vasomon.domain.readings import TYPED_NUMBERS
from vasomon_gateway.readings.queries import ReadingRow


def test_no_two_codes_share_a_title_or_a_loinc_code():
    names = Counter(name for code in Code for name in (code.definition.title, *code.definition.loinc))
    assert [name for name, count in names.items() if count > 1] == []


def test_ranges_and_the_bands_of_a_meaning_rise():
    for code in Code:
        definition = code.definition
        bands = [highest for highest, _ in definition.meaning.up_to]
        for bounds in (definition.usual_range, definition.possible_range, bands):
            assert list(bounds or ()) == sorted(set(bounds or ())), code


def test_a_topic_is_one_code_or_a_pair_in_one_unit():
    for topic in TOPICS:
        assert len(topic.codes) in (1, 2), topic.title
        assert len({code.definition.unit for code in topic.codes}) == 1, topic.title


@pytest.mark.parametrize("kind", TYPED_NUMBERS)
def test_a_typed_number_has_a_field_of_its_own_and_a_kind_that_can_be_a_method(kind):
    number = TYPED_NUMBERS[kind]
    assert number.field not in (*ReadingRow._fields, "status", "expires_at")
    assert number.limits[0] < number.limits[1]
    assert re.fullmatch("[a-z0-9_]{1,40}", kind)
