"""Error control: estimates of the error, and the choice of the next level."""
