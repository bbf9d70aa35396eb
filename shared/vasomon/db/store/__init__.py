"""Rows that more than one service reads or writes, and their encodings."""
