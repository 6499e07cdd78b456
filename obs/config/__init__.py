"""Definitions in YAML: loading, units, and messages that point at the mistake."""
