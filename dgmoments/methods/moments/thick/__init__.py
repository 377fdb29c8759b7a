"""The moment system in cells of many mean free paths, with a flux and a solver that suit those."""
