"""The `vasomon` command."""
