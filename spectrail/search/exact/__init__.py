"""These kernels score candidates exactly, and keep each query's true top k."""
