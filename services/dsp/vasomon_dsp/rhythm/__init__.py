"""Finds rhythm events, from all channels at once and across the boundaries (seams) between windows."""
