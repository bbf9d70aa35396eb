"""Collects the findings of one window or reading from the modules that compute each measurement."""
