"""What Vasomon's services have in common: domain types, settings, the database and the bus."""

from importlib.metadata import version

__version__ = version("vasomon")
