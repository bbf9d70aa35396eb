"""Finds a patient's episodes in their findings. Nothing here depends on the order in which those arrived."""
