"""Free molecular flow by view factors between the boundary's points, which ray tracing finds."""
