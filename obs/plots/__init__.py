"""Figures and quicklook pages. Only this package imports matplotlib, and it needs no display."""
