"""Decides what each column of a table holds: a signal, a time or a sample number."""

from dataclasses import dataclass, replace

import numpy as np

from vasomon.domain.signals import ChannelKind
from vasomon_ingest.files import channel_names
from vasomon_ingest.files.channel_selection import Selector, Signal
from vasomon_ingest.files.text import cells, preamble
from vasomon_ingest.files.text.layout import TICK_UNIT, Layout, is_time_name

_COUNTER_WORDS = {"sample", "samples", "index", "idx", "counter", "count", "n", "no", "nr", "num", "number"}
_COUNTER_WORDS |= {"seq", "nseq", "sequence", "frame", "row", "unnamed", "interval"}


@dataclass(frozen=True)
class Clock:
    """The column that says when each row was taken. `unit_s` is None if the file does not state it."""

    index: int
    label: str
    unit_s: float | None = None
    is_timestamp: bool = False
    is_counter: bool = False


def find_columns(
    layout: Layout, file_stem: str, selector: Selector, notes: list[str]
) -> tuple[list[Signal], list[Clock]]:
    """Returns the signals to read, and the clock columns with the best one first."""
    columns = _describe_columns(layout)
    clocks = [clock for column in columns if (clock := _as_clock(column, layout))]
    others = [column for column in columns if column.index not in {clock.index for clock in clocks}]
    if len(others) == 1:
        columns[others[0].index] = others[0] = _with_preamble_details(others[0], layout)
    if not selector.choices and not any(column.shows_heartbeat for column in others):
        others = _kind_from_file_name(others, file_stem, notes)
    signals = selector.select(columns if selector.choices else others, notes)
    clocks = [clock for clock in clocks if clock.index not in {signal.index for signal in signals}]
    return signals, sorted(clocks, key=lambda clock: _rank(clock, layout))


def _describe_columns(layout: Layout) -> list[Signal]:
    sensors = preamble.json_sensors(layout.preamble)
    if len(sensors) == len(layout.names):
        return [Signal(index, sensor.name, None, sensor.kind, None) for index, sensor in enumerate(sensors)]
    columns = [
        Signal.named(index, name, unit.strip("()[]-") or None)
        for index, (name, unit) in enumerate(zip(layout.names, layout.units, strict=True))
    ]
    # A row is certainly the header if it names two waveforms, or a time column and any other column.
    timed = len(columns) > 1 and any(map(is_time_name, layout.names))
    if (
        not timed
        and sum(c.kind is not None for c in columns) < 2
        and channel_names.may_name_a_person(layout.names)
    ):
        columns = [
            replace(c, is_private=not c.shows_heartbeat or channel_names.may_name_a_person([c.name]))
            for c in columns
        ]
    # R calls unnamed columns V1, V2 and so on.
    lettered = [channel_names.fold(name) for name in layout.names if name]
    if len(lettered) > 1 and lettered == [f"v{number + 1}" for number in range(len(lettered))]:
        return [replace(column, kind=None) for column in columns]
    leads = [column for column in columns if column.kind is ChannelKind.ECG]
    # With no other lead and no unit, a column called i or v is as likely an index or a value as a lead.
    if len(leads) == 1 and channel_names.fold(leads[0].name) in ("i", "v") and not leads[0].unit:
        columns[leads[0].index] = replace(leads[0], kind=None)
    return columns


def _with_preamble_details(column: Signal, layout: Layout) -> Signal:
    sensor = preamble.single_sensor(layout.preamble)
    if sensor.kind and not column.kind and channel_names.is_generic(column.name):
        name = column.name or sensor.name
        column = replace(column, name=name, kind=sensor.kind, site=channel_names.site_in(sensor.name))
        column = replace(column, is_private=column.is_private or channel_names.may_name_a_person([name]))
    return replace(column, unit=column.unit or sensor.unit)


def _kind_from_file_name(columns: list[Signal], file_stem: str, notes: list[str]) -> list[Signal]:
    kind = channel_names.kind_in_file_name(file_stem)
    generic = [c for c in columns if channel_names.is_generic(c.name) and (c.name or len(columns) == 1)]
    if kind is None or not generic:
        return columns
    labels = ", ".join(f"'{column.label}'" for column in generic)
    notes.append(f"Read {labels} as {kind}, going by the file's name. --channel NAME=KIND overrides that.")
    return [replace(column, kind=kind) if column in generic else column for column in columns]


def _as_clock(column: Signal, layout: Layout) -> Clock | None:
    first = layout.first_cells(column.index)
    if sum(map(cells.is_timestamp, first)) > len(first) / 2:
        return Clock(column.index, column.label, 1.0, is_timestamp=True)
    if sum(map(cells.is_value, first)) < 2:
        return None
    if tick := TICK_UNIT.fullmatch(column.unit or ""):
        return Clock(column.index, column.label, float(tick[1]) or None)
    found = set(channel_names.words(column.name))
    if is_time_name(column.name) and not column.kind:
        units = [column.unit, *map(channel_names.known_unit, channel_names.words(column.name))]
        unit_s = next(
            (channel_names.SECONDS_PER_UNIT[u] for u in units if u in channel_names.SECONDS_PER_UNIT), None
        )
        return Clock(column.index, column.label, unit_s)
    if not (found <= _COUNTER_WORDS or found == {"i"}):
        return None
    values = cells.NumberReader()(first)
    steps = np.diff(values[np.isfinite(values)])
    if np.mean(steps == 1) > 0.8:
        return Clock(column.index, column.label, is_counter=True)
    if not column.name and column.index == 0 and len(layout.names) > 1 and np.mean(steps > 0) > 0.95:
        return Clock(column.index, column.label, channel_names.SECONDS_PER_UNIT.get(column.unit or ""))
    return None


def _rank(clock: Clock, layout: Layout) -> tuple[bool, ...]:
    """The sort key of the clock columns.

    A column that never changes comes last. Otherwise times come before sample numbers, a fine clock before a
    coarse one, a stated unit before none, and the sensor's own clock before the phone's date and time.
    """
    first = layout.first_cells(clock.index)
    distinct = len(set(first))
    return (
        distinct == 1,
        clock.is_counter,
        distinct < len(first) / 2,
        clock.unit_s is None,
        clock.is_timestamp,
    )
