class UserError(Exception):
    """An error that the user can correct. Commands print its message without a trace-back."""
