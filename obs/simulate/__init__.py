"""Instruments in a synthetic atmosphere."""
