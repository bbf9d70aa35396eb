"""Rewrites a serial log whose rows label each value, as in 'red=512, ir=730', into an ordinary table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from vasomon_ingest.files import channel_names
from vasomon_ingest.files.text import cells
from vasomon_ingest.files.text.layout import Line

_VALUE = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan)"
_CELL = re.compile(
    rf"[\s,;|>]*(?P<label>[^\W\d][\w ()/-]{{0,30}}?) ?[:=\[] ?\s*(?P<value>{_VALUE})\]?"
    r"(?: ?(?P<unit>[^\W\d]{1,8})(?=\s*(?:$|[,;|])|\s+[^\W\d]))?(?=$|[\s,;|])"
)

# The label and unit of each cell; the time that the serial monitor adds has neither.
_Form = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class RowLabels:
    form: _Form
    first_line: int

    def as_table(self, lines: Iterable[Line]) -> Iterator[Line]:
        """Lines keep their numbers. A line with other labels is left unchanged, for the parser to check."""
        for number, text in lines:
            if number == self.first_line:
                names = [f"{label} ({unit})" if unit else label for label, unit in self.form]
                yield number - 1, "\t".join(names)
            form, values = _parsed(text)
            yield number, "\t".join(values) if form == self.form else text


def find_labels(head: Sequence[Line]) -> RowLabels | None:
    forms = [_parsed(text)[0] for _, text in head]
    if len(forms) < 4:
        return None
    later = Counter(forms[len(forms) // 2 :])
    form, count = later.most_common(1)[0]
    return RowLabels(form, head[forms.index(form)][0]) if form and count > 0.9 * later.total() else None


def _parsed(text: str) -> tuple[_Form, list[str]]:
    stamp, arrow, rest = text.rpartition("->")
    if arrow and not cells.is_timestamp(stamp):
        return (), []
    form, values = ([("", "")], [stamp.strip()]) if arrow else ([], [])
    rest, at = rest.rstrip(" \t,;|"), 0
    while at < len(rest):
        cell = _CELL.match(rest, at)
        if not cell or (cell["unit"] and not channel_names.known_unit(cell["unit"])):
            return (), []
        form.append((cell["label"].strip(), cell["unit"] or ""))
        values.append(cell["value"])
        at = cell.end()
    return tuple(form), values
