"""The numba hot loops, and the thread pool that runs them. Arrays here are C-ordered: (z, y, x)."""
