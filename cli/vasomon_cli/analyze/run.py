"""`vasomon analyze`: the workers' own functions, run over a file."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Findings
from vasomon.domain.signals import ChannelKind, Posture, Site
from vasomon.errors import UserError
from vasomon.settings import load_settings
from vasomon_cli.analyze.extraction import extract_file_features
from vasomon_cli.analyze.progress import printable
from vasomon_cli.analyze.reading_flags import parse_readings
from vasomon_cli.analyze.report.page import Report
from vasomon_cli.analyze.result import ChannelSummary, FileAnalysis, WindowAnalysis
from vasomon_cli.analyze.summary import as_text
from vasomon_cli.inputs.waveform_files import open_file
from vasomon_inference.assessment.assess import assess_reading, assess_window
from vasomon_inference.assessment.context import Choices, Context
from vasomon_inference.calibration.pairing import Reading, pair_reading
from vasomon_ingest.files import WaveformFile

_EARLIER_WINDOWS = 8


@dataclass(frozen=True)
class Flags:
    sample_rate_hz: float | None
    channels: Sequence[str]
    cuffs: Sequence[str]
    oximeters: Sequence[str]
    posture: Posture
    aortic_method: str | None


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
                print(msgspec.json.encode(analysis).decode() if as_json else as_text(analysis), flush=True)
    if report:
        report.write()
    return all_read


def assess_file(
    windows: Sequence[WindowFeatures], readings: Sequence[Reading], posture: Posture, choices: Choices
) -> Iterator[Findings]:
    """A reading's own values go into the window in which it was taken."""
    posed = [(window, posture) for window in windows]
    calibrations = [c for reading in readings for c in pair_reading(reading, posed, choices.pairing_s)]
    context = Context(choices, posture, readings=readings, calibrations=calibrations)
    for index, window in enumerate(windows):
        found = assess_window(
            window, replace(context, earlier=windows[max(0, index - _EARLIER_WINDOWS) : index][::-1])
        )
        end_s = window.end_s if index + 1 < len(windows) else float("inf")
        for reading in (r for r in readings if window.start_s <= r.time_s < end_s):
            found = _joined(found, assess_reading(reading, readings, choices))
        yield found


def _joined(of_window: Findings, of_reading: Findings) -> Findings:
    """Both may have a status; the window's knows more."""
    known = {(m.code, m.site, m.method) for m in of_window.measurements if m.method == "mamdani"}
    added = [m for m in of_reading.measurements if (m.code, m.site, m.method) not in known]
    withheld = [*of_window.withheld, *of_reading.withheld]
    return msgspec.structs.replace(
        of_window, measurements=[*of_window.measurements, *added], withheld=withheld
    )


def _analyze(
    path: Path, flags: Flags, choices: Choices, report: Report | None, *, file_count: int
) -> FileAnalysis:
    waveforms = open_file(path, flags.sample_rate_hz, flags.channels)
    readings = parse_readings(flags.cuffs, flags.oximeters, _arm_with_sensor(waveforms), flags.posture)
    if readings and readings[-1].time_s > waveforms.duration_s:
        raise UserError(
            f"{path}: a reading at {readings[-1].time_s:g} s is past the end, {waveforms.duration_s:g} s."
        )
    features = extract_file_features(waveforms, file_count)
    windows = [
        WindowAnalysis(
            *(window.start_s, round(window.end_s, 3), found.measurements, found.withheld),
            *([event.shifted(window.start_s) for event in found.events], found.quality, found.waveforms),
        )
        for window, found in zip(
            features, assess_file(features, readings, flags.posture, choices), strict=True
        )
    ]
    channels = [ChannelSummary(c.name, c.kind, c.site, c.sample_rate_hz) for c in waveforms.channels]
    # A name that is not valid in the locale's encoding cannot be written as it is.
    analysis = FileAnalysis(str(path).encode(errors="replace").decode(), channels, windows)
    if report:
        report.add(analysis, waveforms, features)
    return analysis


def _arm_with_sensor(waveforms: WaveformFile) -> Site:
    """With sensors on both arms, or on none, the side stays open."""
    sides = {
        c.site and c.site.side
        for c in waveforms.channels
        if c.kind != ChannelKind.ECG and not (c.site and c.site.on_leg)
    }
    return Site(f"{side}_brachial") if len(sides) == 1 and (side := sides.pop()) else Site.BRACHIAL
