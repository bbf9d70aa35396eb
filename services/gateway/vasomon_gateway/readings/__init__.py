"""Readings that people type in, such as those of a cuff or an oximeter."""
