"""The commands that act as a device: `vasomon send` and `vasomon simulate`."""
