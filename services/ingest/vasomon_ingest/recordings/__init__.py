"""Takes recordings from devices, and stores each one once."""
