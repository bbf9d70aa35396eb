"""The commands that operators run against an installation."""
