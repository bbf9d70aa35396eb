"""`vasomon analyze`: the workers' own functions, run over a file."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from vasomon.domain.signals import ChannelKind, Posture, Site
from vasomon.errors import UserError
from vasomon.settings import load_settings
from vasomon_cli.analyze.alerts import find_alerts
from vasomon_cli.analyze.assessment import assess_apart
from vasomon_cli.analyze.extraction import extract_file_features
from vasomon_cli.analyze.progress import printable
from vasomon_cli.analyze.reading_flags import parse_readings
from vasomon_cli.analyze.report.page import Report
from vasomon_cli.analyze.result import ChannelSummary, FileAnalysis, WindowAnalysis
from vasomon_cli.analyze.summary import as_text
from vasomon_cli.analyze.type2 import without_type2
from vasomon_cli.inputs.waveform_files import open_file
from vasomon_inference.assessment.context import Choices
from vasomon_inference.assessment.guard import Guard
from vasomon_ingest.files import WaveformFile


@dataclass(frozen=True)
class Flags:
    sample_rate_hz: float | None
    channels: Sequence[str]
    cuffs: Sequence[str]
    oximeters: Sequence[str]
    posture: Posture
    aortic_method: str | None
    include_type2: bool

    def for_people(self, analysis: FileAnalysis) -> FileAnalysis:
        return analysis if self.include_type2 else without_type2(analysis)


def analyze_files(
    paths: Sequence[Path], flags: Flags, *, as_json: bool, report_path: Path | None = None
) -> bool:
    """One bad file does not stop the others. Returns whether all were read."""
    report = Report(report_path, paths) if report_path else None
    chosen = {"aortic_method": flags.aortic_method} if flags.aortic_method else {}
    choices, all_read = Choices.from_settings(load_settings().model_copy(update=chosen)), True
    for path in paths:
        try:
            analysis = _analyze(path, flags, choices, report, file_count=len(paths))
        except UserError as error:
            print(printable(f"vasomon: {error}"), file=sys.stderr)
            all_read = False
            if report:
                report.add_refusal(path, error)
        else:
            # The report is still wanted when stdout closes early, as it does under `| head`.
            with suppress(BrokenPipeError) if report else nullcontext():
                text = (
                    msgspec.json.encode(analysis).decode() if as_json else as_text(flags.for_people(analysis))
                )
                print(text, flush=True)
    if report:
        report.write()
    return all_read


def _analyze(
    path: Path, flags: Flags, choices: Choices, report: Report | None, *, file_count: int
) -> FileAnalysis:
    waveforms = open_file(path, flags.sample_rate_hz, flags.channels)
    readings = parse_readings(flags.cuffs, flags.oximeters, _arm_with_sensor(waveforms), flags.posture)
    if readings and readings[-1].time_s > waveforms.duration_s:
        raise UserError(
            f"{path}: a reading at {readings[-1].time_s:g} s is past the end, {waveforms.duration_s:g} s."
        )
    features, guard = extract_file_features(waveforms, file_count), Guard()
    assessed = assess_apart(features, readings, flags.posture, choices, guard)
    windows = [
        WindowAnalysis(
            *(window.start_s, round(window.end_s, 3), found.measurements, found.withheld),
            *([event.shifted(window.start_s) for event in found.events], found.quality, found.waveforms),
        )
        for window, found in zip(features, assessed.by_window(), strict=True)
    ]
    _print_failures(path, guard)
    channels = [ChannelSummary(c.name, c.kind, c.site, c.sample_rate_hz) for c in waveforms.channels]
    # A name that is not valid in the locale's encoding cannot be written as it is.
    analysis = FileAnalysis(
        str(path).encode(errors="replace").decode(), channels, windows, find_alerts(assessed)
    )
    if report:
        report.add(flags.for_people(analysis), waveforms, features)
    return analysis


def _print_failures(path: Path, guard: Guard) -> None:
    """Prints one line for each model, however many windows it failed on."""
    for model, error in dict(guard.failures).items():
        print(printable(f"vasomon: {path}: the {model} failed: {error!r}"), file=sys.stderr)


def _arm_with_sensor(waveforms: WaveformFile) -> Site:
    """With sensors on both arms, or on none, the side stays open."""
    sides = {
        c.site and c.site.side
        for c in waveforms.channels
        if c.kind != ChannelKind.ECG and not c.kind.is_acceleration and not (c.site and c.site.on_leg)
    }
    return Site(f"{side}_brachial") if len(sides) == 1 and (side := sides.pop()) else Site.BRACHIAL
