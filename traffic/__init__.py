"""How vehicles move: compiled kernels over arrays."""
