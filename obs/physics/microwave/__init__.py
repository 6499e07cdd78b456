"""Microwave absorption, radiative transfer and receivers. Frequencies are in GHz, all else in SI units."""
