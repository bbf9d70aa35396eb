class UserError(Exception):
    """A fault that the person at the terminal can mend. Commands print it without a trace-back."""
