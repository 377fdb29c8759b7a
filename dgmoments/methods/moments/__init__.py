"""The moment system: its residual, its Jacobian and its boundary fluxes."""
