"""Cuff and oximeter readings, paired with what the sensors saw at the same time."""
