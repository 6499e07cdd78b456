"""Doppler lidars: settings and stages."""
