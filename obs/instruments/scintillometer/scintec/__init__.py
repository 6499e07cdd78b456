"""Scintec: the files of SLSRUN 2 for the laser scintillometers, and SRun's FORMAT-1."""
