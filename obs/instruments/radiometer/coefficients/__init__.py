"""Coefficients of statistical retrievals."""
