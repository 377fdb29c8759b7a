"""Long ducts, from the flow through their cross-section."""
