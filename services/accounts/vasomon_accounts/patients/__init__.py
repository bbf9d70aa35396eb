"""Registering, finding and erasing patients."""
