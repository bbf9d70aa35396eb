"""A patient's alert limits, which their doctors can change."""
