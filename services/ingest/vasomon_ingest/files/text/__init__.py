"""Reads delimited text, such as CSV. Start with `reader.py`, which calls the other modules in order."""
