"""Discrete ordinates: sweeps through the cells on a grid of velocities."""
