"""A patient's devices and their tokens."""
