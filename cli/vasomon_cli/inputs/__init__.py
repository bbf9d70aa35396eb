"""Opens the files that commands are given."""
