"""The notify service. It applies the alert rules, follows each alert to its end, and sends the messages."""
