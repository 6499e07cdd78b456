"""netCDF in the layouts of the ARM user facility."""
