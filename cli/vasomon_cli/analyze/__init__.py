"""`vasomon analyze`: the whole analysis of a file, with no server."""
