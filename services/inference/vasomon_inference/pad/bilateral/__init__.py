"""The screen that compares the pulse of the left side with that of the right."""
