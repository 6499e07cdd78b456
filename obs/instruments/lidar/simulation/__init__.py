"""A simulated lidar."""
