"""One discretisation for every dimension, steady or transient: tables, residual and Jacobian."""
