"""Runs one load scenario against a `vasomon up` that it starts itself."""

import argparse

from benchmarks.load import scenarios
from benchmarks.load.rig import running_rig

MINUTES = {"steady": 10, "backfill": 10, "flood": 1, "overload": 1, "history": 0, "drain": 0}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.load", description="Loads a stack of its own."
    )
    parser.add_argument("scenario", nargs="?", choices=MINUTES, default="steady")
    parser.add_argument("--patients", type=int, default=2500)
    parser.add_argument("--minutes", type=float, help="How long the live load lasts")
    parser.add_argument(
        "--both-sides", action="store_true", help="PPG left and right, in place of red and infrared"
    )
    options = parser.parse_args()
    with running_rig(options.patients, both_sides=options.both_sides) as rig:
        getattr(scenarios, options.scenario)(rig, 60 * (options.minutes or MINUTES[options.scenario]))


if __name__ == "__main__":
    main()
