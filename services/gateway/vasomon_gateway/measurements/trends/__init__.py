"""Measurements summed up in buckets of time."""
