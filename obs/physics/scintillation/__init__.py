"""Scintillometry, from intensities to surface fluxes. `docs/scintillometer-methods.md` has the equations."""
