"""netCDF: what all its readers share, and the CF files that obs writes."""
