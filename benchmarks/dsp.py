"""Runs the named benchmarks of the signal processing, or all of them.

    python -m benchmarks.dsp [NAME ...]

VASOMON_TEST_DATA must name the folder of public recordings.
"""

import argparse
from importlib import import_module

NAMES = ("ecg_beats", "pulse_beats", "pulse_shape", "breathing", "rhythm", "arrhythmia", "dsp_speed")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.dsp", description="Benchmarks of dsp.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; all by default")
    names = parser.parse_args().names or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"no benchmark is named {unknown[0]}: choose from {', '.join(NAMES)}")
    for name in names:
        print(f"\n## {name}", flush=True)
        import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    main()
