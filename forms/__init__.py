"""The weak forms in UFL."""
