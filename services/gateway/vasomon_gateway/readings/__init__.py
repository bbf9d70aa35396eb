"""Cuff and oximeter readings that people type in."""
