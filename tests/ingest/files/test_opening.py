"""The start time and the progress of the opening pass."""

from datetime import UTC, datetime

import pytest

from tests.ingest.files.reading import read_text
from vasomon_ingest.files import open_waveforms

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)
UNIX_S = int(NOON.timestamp())


@pytest.mark.parametrize(
    ("top", "row", "expected"),
    [
        (["time,ecg"], lambda i: f"{UNIX_S + i / 250:.3f},1", NOON),
        (["timestamp,ecg"], lambda i: f"{UNIX_S * 1000 + 4 * i},1", NOON),
        (["time_s,unix_ns,ecg"], lambda i: f"{i / 250},{UNIX_S * 10**9 + 4_000_000 * i},1", NOON),
        (["time,ecg"], lambda i: f"2024-03-01T13:00:{i / 250:06.3f}+01:00,1", NOON),
        (["time,ecg"], lambda i: f"2024-03-01 12:00:{i / 250:06.3f}Z,1", NOON),
        (["Aufzeichnungsdatum,2024-03-01 20:00:00 +0800", "Messrate,512 Hertz", "ecg"], str, NOON),
        ([f"{UNIX_S}.00", "64.000000"], lambda i: f"{i * i % 9}.25", NOON),
        (["time,ecg"], lambda i: f"2024-03-01T12:00:{i / 250:06.3f},1", None),
        (["Exported,2024-03-01T12:00:00Z", "fs=250", "ecg"], str, None),
        (["timestamp,ecg"], lambda i: f"{UNIX_S + 4000 * i},1", None),
        (["sensor timestamp [ns],ecg"], lambda i: f"{704201975160879838 + 4_000_000 * i},1", None),
    ],
)
def test_the_start_is_known_only_with_a_zone(tmp_path, top, row, expected):
    file, _ = read_text(tmp_path, [*top, *map(row, range(400))], name="bvp.csv")
    assert file.started_at == expected


def test_progress_rises_to_one(tmp_path):
    path, shares = tmp_path / "long.csv", []
    path.write_text("ecg\n" + "0.25\n" * 100_000)
    open_waveforms(path, 250, progress=shares.append)
    assert shares == sorted(shares)
    assert 0 < shares[0] < 0.5
    assert shares[-1] == 1
