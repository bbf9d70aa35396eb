"""Doctors and admins."""
