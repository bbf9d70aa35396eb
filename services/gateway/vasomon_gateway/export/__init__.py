"""One patient's whole record, as lines of JSON."""
