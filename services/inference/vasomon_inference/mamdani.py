"""The public names of the two fuzzy scores, whose code is in `scores`."""

from vasomon_inference.scores import Status, health_status, pvd_status

__all__ = ["Status", "health_status", "pvd_status"]
