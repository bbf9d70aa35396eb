"""The `vasomon` command."""

import os

# Before NumPy loads. Windows are small: threads in the maths libraries would only fight with other workers.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
