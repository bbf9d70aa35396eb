"""Measures the peak memory and the CPU time of the commands on a long recording.

    python -m benchmarks.files [HOURS]

The recording is ten simulated minutes of ECG and two PPG channels at 250 Hz, repeated. Each figure is from
one process. `send` posts to a local server that only acknowledges, so that the client alone is measured.
"""

import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

RATE_HZ = 250
PIECE_S = 600
NAMES, UNITS = ["ECG II", "PPG red finger", "PPG IR finger"], ["mV", "NU", "NU"]
PEERS = {
    "day.hea": ("wfdb.rdrecord", "import sys, wfdb; wfdb.rdrecord(sys.argv[1][:-4])"),
    "day.edf": ("edfio.read_edf", "import sys, edfio; [s.data for s in edfio.read_edf(sys.argv[1]).signals]"),
    "day.csv": ("pandas.read_csv", "import sys, pandas; pandas.read_csv(sys.argv[1])"),
}


def write_recordings(folder: Path, hours: float) -> None:
    # Imported here because a child's peak memory starts from its parent's.
    import edfio
    import numpy as np
    import wfdb

    from vasomon_cli.device.simulator import Physiology, SimulatedPatient

    channels = SimulatedPatient(1).record(Physiology(), PIECE_S).channels[:3]
    assert {channel.sample_rate_hz for channel in channels} == {RATE_HZ}
    piece, repeats = np.column_stack([c.samples for c in channels]), round(hours * 3600 / PIECE_S)
    whole = np.tile(piece, (repeats, 1))
    wfdb.wrsamp("day", RATE_HZ, UNITS, NAMES, p_signal=whole, fmt=["16"] * 3, write_dir=str(folder))
    signals = [
        edfio.EdfSignal(samples, RATE_HZ, label=name, physical_dimension=unit)
        for samples, name, unit in zip(whole.T, NAMES, UNITS, strict=True)
    ]
    edfio.Edf(signals).write(folder / "day.edf")
    rows = [f"{ecg:.3f},{red:.6g},{infrared:.6g}" for ecg, red, infrared in piece]
    with (folder / "day.csv").open("w") as file:
        print("time_ms", *NAMES, sep=",", file=file)
        for first in range(0, len(whole), len(rows)):
            file.writelines(f"{n * 1000 // RATE_HZ},{row}\n" for n, row in enumerate(rows, first))


class Acknowledge(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(202)
        self.end_headers()
        self.wfile.write(json.dumps({"id": "received"}).encode())

    def log_message(self, *_: object) -> None:
        pass


def measure(label: str, *arguments: object) -> None:
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{label} failed.")
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"  {label:28} {peak_mb:6.0f} MB {usage.ru_utime + usage.ru_stime:6.0f} s", flush=True)


def main() -> None:
    hours = float(sys.argv[1]) if len(sys.argv) > 1 else 24.0
    server = ThreadingHTTPServer(("127.0.0.1", 0), Acknowledge)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    url, vasomon = f"http://127.0.0.1:{server.server_port}", ("-m", "vasomon_cli")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            pool.apply(write_recordings, (folder, hours))
        for file, (peer, program) in PEERS.items():
            path = folder / file
            print(f"{file}: {hours:g} simulated hours; peak memory and CPU", flush=True)
            measure("analyze", *vasomon, "analyze", path)
            measure("analyze --json", *vasomon, "analyze", path, "--json")
            measure("analyze --report", *vasomon, "analyze", path, "--report", folder / "report.html")
            measure("send", *vasomon, "send", path, "--url", url, "--token", "unchecked")
            measure(f"{peer}, reading only", "-c", program, path)


if __name__ == "__main__":
    main()
