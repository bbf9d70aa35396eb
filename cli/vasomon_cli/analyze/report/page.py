"""Gathers each file's part of the report, and writes the page."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from vasomon import __version__
from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Evidence
from vasomon.errors import UserError
from vasomon_cli.analyze import aggregates
from vasomon_cli.analyze.report import strips, trends
from vasomon_cli.analyze.result import FileAnalysis
from vasomon_ingest.files import WaveformFile

_PAGE_STARTS = (b"<!doctype html", b"<html")


class Report:
    """The path is checked before the analysis, so that a long analysis is not wasted on a bad path."""

    def __init__(self, path: Path, inputs: Sequence[Path]) -> None:
        try:
            _check_target(path, inputs)
        except OSError as error:
            raise _unwritable(path, error) from None
        self._path = path
        self._parts: list[dict[str, object]] = []

    def add(self, analysis: FileAnalysis, file: WaveformFile, features: Sequence[WindowFeatures]) -> None:
        windows = analysis.windows
        series, episodes = aggregates.series_of(windows), aggregates.episodes_of(windows)
        with_median = [one for one in series if not one.code.definition.pooling]
        self._parts.append(
            {
                "name": file.path.name,
                "error": None,
                "duration_s": file.duration_s,
                "started_at": file.started_at,
                "window_count": len(windows),
                "notes": file.notes,
                "channels": aggregates.channels_of(analysis),
                "series": sorted(with_median, key=lambda one: list(Evidence).index(one.evidence)),
                "pooled": aggregates.pooled_rows(windows),
                "alerts": [aggregates.alert_row(a) for a in aggregates.alerts_by_severity(analysis)],
                "episodes": episodes,
                "withheld": aggregates.withheld_of(windows),
                "charts": trends.draw_charts(series, windows),
                "heart_channel_count": sum(not channel.kind.is_acceleration for channel in file.channels),
                "strips": strips.draw_strips(file, features, episodes),
            }
        )

    def add_refusal(self, path: Path, error: UserError) -> None:
        self._parts.append({"name": path.name, "error": str(error).removeprefix(f"{path}: ")})

    def write(self) -> None:
        """If no file could be read, this writes nothing and leaves an earlier report in place."""
        if all(part["error"] for part in self._parts):
            return
        environment = Environment(
            autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        folder = files(__package__)
        page = environment.from_string((folder / "page.html").read_text("utf-8")).render(
            parts=self._parts,
            style=(folder / "page.css").read_text("utf-8"),
            version=__version__,
            aggregates=aggregates,
            paper=strips,
            trends=trends,
        )
        try:
            self._path.write_text(page, "utf-8", errors="replace")
        except OSError as error:
            raise _unwritable(self._path, error) from None


def _check_target(path: Path, inputs: Sequence[Path]) -> None:
    if not path.parent.is_dir():
        raise UserError(f"--report {path}: the folder {path.parent} does not exist.")
    if any(path.resolve() == one.resolve() for one in inputs):
        raise UserError(f"--report {path} is one of the files to analyse. Give the report another name.")
    # This also protects the data files that a WFDB header names, and the first file in `--report *.csv`.
    if path.exists() and not (path.is_file() and _is_page_or_empty(path)):
        raise UserError(f"--report {path} exists and is not an HTML page. Give the report another name.")


def _is_page_or_empty(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(64)
    return not start or start.lstrip().lower().startswith(_PAGE_STARTS)


def _unwritable(path: Path, error: OSError) -> UserError:
    return UserError(f"--report {path} cannot be written: {error.strerror or error}.")
