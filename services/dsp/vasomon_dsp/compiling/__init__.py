"""How the inner loops are compiled with Numba."""
