"""The two Mamdani systems of Jaspe and Lontok: health status and peripheral vascular disease status."""

from vasomon_inference.scores.health import health_status
from vasomon_inference.scores.mamdani import Status
from vasomon_inference.scores.pvd import pvd_status

__all__ = ["Status", "health_status", "pvd_status"]
