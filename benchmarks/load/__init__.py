"""The real stack under load: `python -m benchmarks.load --help`."""
