"""Values that need no calibration: heart rate, its variability, breathing and the pulse wave's shape."""
