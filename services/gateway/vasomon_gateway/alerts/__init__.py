"""Listing alerts, and acknowledging or snoozing them."""
