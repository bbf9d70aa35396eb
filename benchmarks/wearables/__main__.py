"""Prints the table of docs/methods/movement.md. All the recordings are real.

VASOMON_TEST_DATA=DATA_FOLDER python -m benchmarks.wearables
"""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from benchmarks.wearables import both_hands, desaturation, peer
from benchmarks.wearables.records import (
    ALL_KINDS,
    HEALTHY_SETS,
    HEART_KINDS,
    Analysed,
    analyse_set,
    irregular_windows,
    of_rhythm,
    true_alarms,
)
from benchmarks.wearables.wrists import RateScore, own_rates, score_rates
from vasomon.domain.signals import ChannelKind

Row = tuple[str, ...]
_HEADER = ("Measure", "Development half", "Held-out half", "All", "NeuroKit2, all")
_RATE_MEASURES: dict[str, Callable[[RateScore], str]] = {
    "windows with a rate": lambda score: f"{score.rated_percent:.1f} %",
    "mean error, a minute": lambda score: f"{score.mean_error_bpm:.2f}",
    "rates over 10 off": lambda score: f"{score.far_off_percent:.1f} %",
    "rates under 40": lambda score: str(score.under_40),
}


def _parts(records: Sequence[Analysed]) -> list[Sequence[Analysed]]:
    return [*([r for r in records if r.is_held_out == is_held_out] for is_held_out in (False, True)), records]


def _rate_rows(title: str, records: Sequence[Analysed]) -> Iterator[Row]:
    scores = [*(score_rates(part, own_rates) for part in _parts(records)), score_rates(records, peer.rates)]
    for name, cell in _RATE_MEASURES.items():
        yield f"{title}: {name}", *map(cell, scores)


def _urgent_row(title: str, records: Sequence[Analysed]) -> Row:
    def cell(part: Sequence[Analysed], count: Callable[[Analysed], int]) -> str:
        alerts, hours = sum(map(count, part)), sum(record.hours for record in part)
        return f"{alerts} in {hours:.1f} h ({24 * alerts / hours:.1f} a day)"

    own = (cell(part, lambda record: record.urgent_alerts) for part in _parts(records))
    return title, *own, cell(records, peer.urgent_alerts)


def _irregular_row(title: str, records: Sequence[Analysed]) -> Row:
    def cell(part: Sequence[Analysed], count: Callable[[Analysed], int]) -> str:
        irregular, windows = sum(map(count, part)), sum(len(record.windows) for record in part)
        return f"{irregular} of {windows} ({100 * irregular / windows:.0f} %)"

    own = (cell(part, irregular_windows) for part in _parts(records))
    return title, *own, cell(records, peer.irregular_windows)


def _healthy_rows(data: Path) -> Iterator[Row]:
    sets = {name: list(analyse_set(data / name)) for name in HEALTHY_SETS}
    hidden = {
        name: list(analyse_set(data / name, HEART_KINDS)) if name != "nsrdb" else records
        for name, records in sets.items()
    }
    for name in ("wrist_exercise", "wrist_daily"):
        yield from _rate_rows(f"`{name}`", sets[name])
        yield from _rate_rows(f"`{name}`, acceleration hidden", hidden[name])
    yield _urgent_row("Urgent alerts for healthy people", [r for part in sets.values() for r in part])
    yield _urgent_row("The same, acceleration hidden", [r for part in hidden.values() for r in part])


def _finger_rows(data: Path) -> Iterator[Row]:
    records = list(analyse_set(data / "finger_rhythm"))
    yield _irregular_row("`finger_rhythm`: irregular in AF", of_rhythm(records, "af"))
    yield _irregular_row("`finger_rhythm`: irregular in sinus rhythm", of_rhythm(records, "sinus"))
    yield _irregular_row("`finger_rhythm`: irregular with ectopic beats", of_rhythm(records, "pac", "pvc"))
    harmless = of_rhythm(records, "sinus", "pac", "pvc")
    yield _urgent_row("`finger_rhythm`: urgent alerts for sinus rhythm or ectopic beats", harmless)


def _alarm_rows(data: Path) -> Iterator[Row]:
    for alarm in ("Tachycardia", "Bradycardia"):
        for which, kinds in (("all channels", ALL_KINDS), ("the PPG alone", {ChannelKind.PPG})):
            records = true_alarms(data / "alarms", alarm, kinds)
            own = (f"{sum(r.urgent_alerts > 0 for r in part)} of {len(part)}" for part in _parts(records))
            theirs = f"{sum(peer.urgent_alerts(r) > 0 for r in records)} of {len(records)}"
            yield f"`alarms`: true {alarm.lower()} with an urgent alert, from {which}", *own, theirs


def _rows(data: Path) -> Iterator[Row]:
    yield from _healthy_rows(data)
    yield from _alarm_rows(data)
    yield from _finger_rows(data)
    hands, clips = both_hands.score(data), desaturation.score(data)
    screens = (f"{c.positive} of {c.screened}" for c in (hands.development, hands.held_out, hands.whole))
    yield "`both_hands`: bilateral screen positive", *screens, "has no screen"
    ratios = (f"{c.with_ratio} of {c.clips}" for c in (clips.development, clips.held_out, clips.whole))
    yield "`desaturation`: clips that give a ratio", *ratios, "has no ratio"


def main() -> None:
    if not (folder := os.environ.get("VASOMON_TEST_DATA")):
        raise SystemExit("Set VASOMON_TEST_DATA to the folder of public recordings.")
    print(f"| {' | '.join(_HEADER)} |\n{'|---' * len(_HEADER)}|")
    for row in _rows(Path(folder)):
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
