"""Chooses which of a file's signals to read, and their kinds: from `--channel`, or else from their names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TypeVar

from vasomon.domain.signals import ChannelKind, Site
from vasomon.errors import UserError
from vasomon_ingest.files import acceleration_names, channel_names
from vasomon_ingest.files.waveforms import FileChannel

_Member = TypeVar("_Member", bound=StrEnum)
_MAX_NAMES_LISTED = 24


@dataclass(frozen=True)
class ChannelChoice:
    """One `--channel NAME=KIND[@SITE]`."""

    name: str
    kind: ChannelKind
    site: Site | None = None

    @classmethod
    def parse(cls, text: str) -> "ChannelChoice":
        name, _, meaning = text.rpartition("=")
        if not name.strip():
            raise UserError(f"--channel {text}: write NAME=KIND or NAME=KIND@SITE, such as 2=ppg@left_wrist.")
        kind, at, site = meaning.partition("@")
        return cls(
            name.strip(),
            _member(ChannelKind, "kind", kind, text),
            _member(Site, "site", site, text) if at else None,
        )


@dataclass(frozen=True)
class Signal:
    """A column or signal as the file describes it. `index` counts from 0; `name` may be empty.

    `is_private` means that the name could be a person's. `--channel` can refer to it, but it is never shown.
    """

    index: int
    name: str
    unit: str | None
    kind: ChannelKind | None
    site: Site | None
    is_private: bool = False

    @classmethod
    def named(cls, index: int, name: str, unit: str | None) -> "Signal":
        stated_unit = (channel_names.known_unit(unit) or unit) if unit else None
        unit = stated_unit or channel_names.unit_in(name)
        kind = None if unit == "bpm" else channel_names.kind_in(name)
        axis_unit = stated_unit or acceleration_names.unit_in(name)
        if not kind and (axis := acceleration_names.axis_in(name, axis_unit)):
            kind, unit = axis, axis_unit
        return cls(index, name, unit, kind, channel_names.site_in(name))

    def as_kind(self, kind: ChannelKind) -> "Signal":
        unit = self.unit
        if kind.is_acceleration and unit == channel_names.unit_in(self.name):
            unit = acceleration_names.unit_in(self.name)
        return replace(self, kind=kind, unit=unit)

    @property
    def is_acceleration(self) -> bool:
        return self.kind is not None and self.kind.is_acceleration

    @property
    def shows_heartbeat(self) -> bool:
        return self.kind is not None and not self.kind.is_acceleration

    @property
    def label(self) -> str:
        return self.name if self.name and not self.is_private else str(self.index + 1)

    def at_rate(self, sample_rate_hz: float) -> FileChannel:
        assert self.kind is not None, "only selected signals become channels"
        return FileChannel(self.label, self.kind, self.site, sample_rate_hz, self.unit)


@dataclass
class Selector:
    """`took_acceleration` says whether `select` has taken acceleration that `choices` did not ask for."""

    choices: Sequence[ChannelChoice]
    wants_acceleration: bool = True
    took_acceleration: bool = False

    def select(self, signals: Sequence[Signal], notes: list[str]) -> list[Signal]:
        """Returns the signals to read, with acceleration last. Each of them has a kind."""
        if self.choices:
            selected = _chosen(signals, self.choices)
        else:
            heart, axes = _recognised(_with_axes_in_order(signals, notes), notes)
            selected = heart + self._wanted_axes(axes, notes)
        for signal in selected:
            if signal.kind is ChannelKind.PRESSURE:
                _check_pressure_unit(signal, notes)
        return selected

    def _wanted_axes(self, axes: Sequence[Signal], notes: list[str]) -> list[Signal]:
        if not self.wants_acceleration:
            notes.append(
                f"Left out {_listed(axes)}: the acceleration cannot be read. "
                "To see why, select it with --channel NAME=KIND."
            )
            return []
        if repeated := _repeated_axes(axes):
            notes.append(f"Left out {_listed(repeated)}: only the first accelerometer at a site is read.")
        self.took_acceleration = bool(axes)
        return [axis for axis in axes if axis not in repeated]


def _recognised(signals: Sequence[Signal], notes: list[str]) -> tuple[list[Signal], list[Signal]]:
    """Returns the signals that show the heartbeat, and the acceleration."""
    heart = [signal for signal in signals if signal.shows_heartbeat and not _is_uncalibrated_pressure(signal)]
    if not heart:
        raise UserError(_nothing_recognised_message(signals))
    if others := [signal for signal in signals if signal not in heart and not signal.is_acceleration]:
        notes.append(
            f"Left out {_listed(others)}: not recognised as ECG, PPG, acceleration or arterial pressure "
            "in mmHg. To read one, select it with --channel NAME=KIND."
        )
    return heart, [signal for signal in signals if signal.is_acceleration]


def _with_axes_in_order(signals: Sequence[Signal], notes: list[str]) -> Sequence[Signal]:
    """Three signals with names such as ACC1, ACC2 and ACC3 are the three axes."""
    unnamed = [s for s in signals if not s.kind and acceleration_names.lacks_axis(s.name)]
    if len(unnamed) != len(acceleration_names.AXES):
        return signals
    notes.append(f"Took {_listed(unnamed)} for acceleration along x, y and z.")
    kinds = dict(zip(unnamed, acceleration_names.AXES.values(), strict=True))
    return [signal.as_kind(kinds[signal]) if signal in kinds else signal for signal in signals]


def _repeated_axes(axes: Sequence[Signal]) -> list[Signal]:
    keys = [(axis.kind, axis.site) for axis in axes]
    return [axis for index, axis in enumerate(axes) if keys[index] in keys[:index]]


def _nothing_recognised_message(signals: Sequence[Signal]) -> str:
    if not signals:
        return "it holds no signal."
    if all(signal.is_acceleration for signal in signals):
        return "it holds only acceleration, which shows no heartbeat. It needs an ECG, PPG or pressure too."
    rates = [signal for signal in signals if channel_names.is_rate_name(signal.name) or signal.unit == "bpm"]
    caution = f" By its name, {_listed(rates[:1])} lists heart rates or intervals, not a waveform."
    example = f", such as --channel '{signals[-1].label}=ppg'" if len(signals) <= 2 else ""
    return (
        f"nothing says which of its channels ({_listed(signals)}) is an ECG, PPG or pressure waveform."
        f"{caution if rates else ''} If one is, say so with --channel NAME=KIND{example}. "
        f"The kinds are {', '.join(ChannelKind)}."
    )


def _chosen(signals: Sequence[Signal], choices: Sequence[ChannelChoice]) -> list[Signal]:
    chosen: dict[int, Signal] = {}
    for choice in choices:
        signal = _find(signals, choice.name)
        if signal.index in chosen:
            raise UserError(f"--channel names '{signal.label}' twice. Give each channel once.")
        site = choice.site or signal.site
        chosen[signal.index] = replace(signal.as_kind(choice.kind), site=site)
    heart = [signal for signal in chosen.values() if signal.shows_heartbeat]
    axes = [signal for signal in chosen.values() if signal.is_acceleration]
    if not heart:
        raise UserError("--channel names only acceleration. Name the ECG, PPG or pressure too.")
    if repeated := _repeated_axes(axes):
        raise UserError(f"--channel gives {repeated[0].kind} twice. Give each accelerometer its own @SITE.")
    return heart + axes


def _find(signals: Sequence[Signal], name: str) -> Signal:
    wanted = channel_names.fold(name)
    matches = (
        [signal for signal in signals if channel_names.fold(signal.name) == wanted]
        or [
            signal
            for signal in signals
            if channel_names.fold(channel_names.without_unit(signal.name)) == wanted
        ]
        or [signal for signal in signals if str(signal.index + 1) == wanted]
    )
    if not matches:
        raise UserError(f"--channel names '{name}', but its channels are {_listed(signals)}.")
    if len(matches) > 1:
        numbers = " or ".join(str(signal.index + 1) for signal in matches)
        raise UserError(f"several channels are called '{name}'. Give --channel a number: {numbers}.")
    return matches[0]


def _is_uncalibrated_pressure(signal: Signal) -> bool:
    return signal.kind is ChannelKind.PRESSURE and signal.unit not in {None, *channel_names.PRESSURE_UNITS}


def _check_pressure_unit(signal: Signal, notes: list[str]) -> None:
    if _is_uncalibrated_pressure(signal):
        notes.append(f"'{signal.label}' is in {signal.unit}, so it needs a cuff reading to give pressures.")
    elif signal.unit is None:
        notes.append(f"'{signal.label}' states no unit, and is taken to be in mmHg if its values fit.")


def _listed(signals: Sequence[Signal]) -> str:
    shown = ", ".join(f"'{signal.label}'" for signal in signals[:_MAX_NAMES_LISTED])
    hidden = len(signals) - _MAX_NAMES_LISTED
    return f"{shown} and {hidden} more" if hidden > 0 else shown


def _member(members: type[_Member], noun: str, value: str, flag: str) -> _Member:
    try:
        return members(value.strip().lower())
    except ValueError:
        raise UserError(f"--channel {flag}: '{value}' is not a {noun}. Use {', '.join(members)}.") from None
