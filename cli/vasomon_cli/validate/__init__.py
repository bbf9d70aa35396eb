"""`vasomon validate`: a hospital's checks of its own hardware."""

from vasomon_cli.validate.commands import app

__all__ = ["app"]
