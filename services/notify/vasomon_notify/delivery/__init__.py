"""Gets the outbox to people: at least once, under a stable message id."""
