"""All that needs numba. It is imported when the first kernel runs."""
