"""Blood pressure from a cuff, a pressure line, a calibrated pulse sensor or the heart rate alone."""
