"""Measures a running `vasomon up` under load. See `python -m benchmarks.load --help`."""
