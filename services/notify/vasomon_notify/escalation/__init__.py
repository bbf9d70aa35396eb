"""Who gets a message about an alert, and who is next when they cannot be reached."""
