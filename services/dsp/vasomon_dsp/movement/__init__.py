"""Takes a wearer's movement out of the pulse. See docs/methods/movement.md."""
