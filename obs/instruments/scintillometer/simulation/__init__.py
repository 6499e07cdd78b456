"""A simulated scintillometer."""
