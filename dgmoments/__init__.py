"""The Boltzmann equation by moments and discontinuous Galerkin elements, for FEniCSx."""
