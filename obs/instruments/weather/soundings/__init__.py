"""Radiosonde ascents. The product `sounding` has a record for each level, stamped with the launch time."""
