"""The stored form of a prior for optimal estimation."""
