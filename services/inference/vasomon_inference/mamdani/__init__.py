"""The two Mamdani systems of Jaspe and Lontok: health status and peripheral vascular disease status."""

from vasomon_inference.mamdani.engine import Status
from vasomon_inference.mamdani.health import health_status
from vasomon_inference.mamdani.pvd import pvd_status

__all__ = ["Status", "health_status", "pvd_status"]
