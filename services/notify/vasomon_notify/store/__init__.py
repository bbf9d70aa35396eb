"""Loads what `decide` needs from the database, and stores what it has decided."""
