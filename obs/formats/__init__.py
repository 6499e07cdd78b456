"""Bytes to blocks and back: one module per format, listed in `registry`."""
