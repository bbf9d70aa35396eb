"""Sends the messages in the outbox. Each is sent at least once, always under the same message id."""
