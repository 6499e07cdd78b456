"""netCDF with the names and units of the radiometer networks."""
