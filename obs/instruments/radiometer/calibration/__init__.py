"""The `calibrate` stage, and the methods that derive new calibrations."""
