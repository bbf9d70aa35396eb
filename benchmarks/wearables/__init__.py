"""Accuracy on wearables outside the hospital. `python -m benchmarks.wearables` prints the table."""
