"""Takes the type-2 pressure out of what people read. It looks normal whatever the true pressure is."""

from msgspec.structs import replace

from vasomon.domain.findings import TYPE2_METHOD
from vasomon_cli.analyze.result import FileAnalysis


def without_type2(analysis: FileAnalysis) -> FileAnalysis:
    windows = [
        replace(
            window,
            measurements=[m for m in window.measurements if m.method != TYPE2_METHOD],
            withheld=[w for w in window.withheld if not w.reason.startswith(TYPE2_METHOD)],
        )
        for window in analysis.windows
    ]
    return replace(analysis, windows=windows)
