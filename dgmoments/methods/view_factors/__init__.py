"""Free molecular flow, as an exchange of molecules between the points of the boundary."""
