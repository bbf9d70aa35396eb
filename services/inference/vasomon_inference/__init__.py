"""Turns features into measurements."""
