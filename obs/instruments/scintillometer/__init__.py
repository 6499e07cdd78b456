"""Scintillometers: large-aperture, optical-microwave and displaced-beam laser."""
