"""Shakhov's BGK model on a grid that is fitted to the flow, for fast flows and transients.

f has up to three populations: the molecules, the energy of their hidden components, and their
internal energy.
"""
