"""How the inner loops are compiled with Numba, and how work goes on until they are."""
