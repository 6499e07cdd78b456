"""Coherent Doppler lidar. Equation numbers are those of the ARM handbook, DOE/SC-ARM-TR-101."""
