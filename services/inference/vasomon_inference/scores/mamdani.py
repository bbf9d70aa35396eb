"""Mamdani inference over four ordered grades, arranged so that a worse input never gives a better score.

In the textbook form, normal inputs pull the centroid away from a dangerous one. Here every rule has the added
condition "and no rule of a worse grade holds". A rule also scales its output set, where the textbook clips
it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from msgspec import Struct

# A rule weaker than this would be listed as 0 % true.
FAINTEST = 0.005
# The output sets are equal, symmetric trapezoids that do not overlap, so their centres fix the centroid.
OUTPUT_CENTRES = (0.0, 100 / 3, 200 / 3, 100.0)


@dataclass(frozen=True, slots=True)
class Status:
    """`score` runs from 0 to 100, higher being worse. `rules` are those that fired, strongest first."""

    score: float
    label: str
    rules: tuple[str, ...]
    missing: tuple[str, ...]
    version: str


class Band(Struct, frozen=True):
    """A trapezoidal set, and the grade that its rule concludes.

    It crosses the next band at `up_to`. The slope between the two extends for `blur` on each side of that
    value.
    """

    words: str
    grade: int
    up_to: float = math.inf
    blur: float = 0.0


class Firing(Struct, frozen=True):
    words: str
    grade: int
    strength: float


def fire(bands: Sequence[Band], value: float) -> list[Firing]:
    """The one or two bands that hold a finite value. Their memberships add up to 1."""
    index = 0
    while value >= bands[index].up_to + bands[index].blur:
        index += 1
    band = bands[index]
    if value <= band.up_to - band.blur:
        return [Firing(band.words, band.grade, 1.0)]
    above, share = bands[index + 1], 0.5 + (value - band.up_to) / (2 * band.blur)
    return [Firing(band.words, band.grade, 1 - share), Firing(above.words, above.grade, share)]


def at_least(firings: Sequence[Firing], grade: int) -> float:
    """How true it is that one input is of this grade or worse."""
    truth = 0.0
    for firing in firings:
        if firing.grade >= grade:
            truth += firing.strength
    return truth


def absent(inputs: Mapping[str, float | None]) -> tuple[str, ...]:
    return tuple([name for name, value in inputs.items() if value is None or not math.isfinite(value)])


def fire_if_present(bands: Sequence[Band], value: float | None) -> list[Firing]:
    return [] if value is None or not math.isfinite(value) else fire(bands, value)


def conclude(groups: Sequence[Sequence[Firing]], labels: Sequence[str]) -> tuple[float, str, tuple[str, ...]]:
    """The centroid, the label of the output set nearest to it, and the rules in words.

    A group is one input's firings, or a single rule over several inputs.
    """
    truth_from = _truth_by_grade(groups)
    score, ranked = 0.0, []
    # The output sets' heights add up to 1, so the centroid needs no division.
    for grade, centre in enumerate(OUTPUT_CENTRES):
        score += (truth_from[grade] - truth_from[grade + 1]) * centre
    for group in groups:
        for rule in group:
            if rule.strength > FAINTEST:
                height = min(rule.strength, 1 - truth_from[rule.grade + 1])
                ranked.append((height, rule.grade, rule.strength, _in_words(rule, labels[rule.grade])))
    ranked.sort(reverse=True)
    nearest = math.ceil(sum(truth_from[1:]) - 0.5)
    return round(score, 1), labels[nearest], tuple([entry[-1] for entry in ranked])


def _in_words(rule: Firing, conclusion: str) -> str:
    """The rule as text, with how true it is if it fires only in part.

    A heart rate of 85 fires "raised" a little, and that must not read as a statement of fact.
    """
    if rule.strength > 1 - FAINTEST:
        return f"{rule.words}: {conclusion}"
    return f"{rule.words}, {round(100 * rule.strength)} % true: {conclusion}"


def _truth_by_grade(groups: Sequence[Sequence[Firing]]) -> list[float]:
    """For each grade, how true it is that some rule concludes that grade or a worse one.

    The list ends with a 0, for a grade beyond the worst.
    """
    truth_from = [1.0, 0.0, 0.0, 0.0, 0.0]
    for group in groups:
        for rule in group:
            if (grade := rule.grade) and rule.strength:
                truth = at_least(group, grade)
                while grade and truth > truth_from[grade]:
                    truth_from[grade] = truth
                    grade -= 1
    return truth_from
