"""Measurement definitions: what an instrument is to do, and when."""
