"""The radiometers of Radiometrics: the MP-3000A and the WVR-1100."""
