"""Free flight on a grid of velocities, which discrete ordinates and the BGK model share."""
