"""New alerts and measurements as server-sent events."""
