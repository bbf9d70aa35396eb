"""Keeps track of the devices whose recordings are all refused, so that a doctor can be told."""
