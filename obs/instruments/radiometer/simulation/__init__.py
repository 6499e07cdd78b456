"""A simulated radiometer."""
