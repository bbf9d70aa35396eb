"""`vasomon send`: sends a waveform file as a device would."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from vasomon.domain.signals import Posture
from vasomon.errors import UserError
from vasomon_cli.analyze.progress import progress_bar
from vasomon_cli.device.client import DeviceClient
from vasomon_cli.inputs.waveform_files import open_file, tracked_windows


def send_file(
    path: Path,
    url: str,
    token: str,
    start: str | None,
    fs: float | None,
    channel_flags: Sequence[str],
    posture: Posture | None,
) -> None:
    """Sends the file in recordings of 30 s, and prints each recording's start and id."""
    waveforms = open_file(path, fs, channel_flags)
    file_start = _start_time(start, waveforms.duration_s)
    sent = 0
    # A start that the user gives does not come from this machine's clock, and must not be corrected by it.
    client = DeviceClient(url, token, uses_own_clock=start is None)
    with client, progress_bar(f"Sending {path.name}") as progress:
        try:
            for window in tracked_windows(waveforms, progress):
                if any(len(channel.samples) for channel in window.heart_channels):
                    started_at = file_start + timedelta(seconds=window.start_s)
                    print(_iso(started_at), client.send(started_at, window.channels, posture), flush=True)
                    sent += 1
        except UserError as error:
            if not sent:
                raise
            resume = f"To send the rest without duplicates, add --started-at {_iso(file_start)}."
            raise UserError(f"{error} The first {sent} recordings are stored. {resume}") from None


def _start_time(text: str | None, duration_s: float) -> datetime:
    if text is None:
        return (datetime.now(UTC) - timedelta(seconds=duration_s)).replace(microsecond=0)
    try:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo is not None:
            return moment.astimezone(UTC)
    except (ValueError, OverflowError):
        pass
    raise UserError(f"--started-at {text} is not a time with a zone, such as 2026-01-31T08:30:00Z.")


def _iso(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")
