"""The events, signal quality and withheld values of each 30 s window."""
