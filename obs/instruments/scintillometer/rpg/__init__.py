"""RPG-MWSC-160: the RAW, VAR, FLX and HKD files of its manual's appendix A, binary and ASCII."""
