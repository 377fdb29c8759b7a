"""Discrete ordinates on a fitted grid, with collisions in the local frame.

f has up to three populations: the molecules, the energy of their hidden components, and their
internal energy. Every rank holds the whole mesh, and sweeps its share of the directions.
"""
