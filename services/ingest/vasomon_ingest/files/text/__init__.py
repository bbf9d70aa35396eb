"""Delimited text: decoding, layout, cells, the clock, and the reader that joins them."""
