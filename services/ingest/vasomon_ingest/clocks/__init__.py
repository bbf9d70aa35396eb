"""Estimates how wrong each device's clock is, so that its recordings are stored at their true times."""
