"""Products that need several instruments of one site."""
