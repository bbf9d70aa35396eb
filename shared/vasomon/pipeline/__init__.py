"""How a recording gets through dsp, inference and notify exactly once."""
