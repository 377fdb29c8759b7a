"""Newton's method, and the linear solvers within it."""
