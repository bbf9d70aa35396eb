"""Beats, pulse shape, quality and rhythm, as pure functions on arrays."""
