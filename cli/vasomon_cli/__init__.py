"""The `vasomon` command."""

import os

# These must be set before NumPy loads. A window of signal is too small to gain from threads in the maths
# libraries, which would only take CPU time from the other workers.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
