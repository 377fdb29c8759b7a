"""All that needs numba. It is imported only when a kernel is missing from the cache."""
