"""Filters, medians and rounding that all the signal code uses."""
