"""For developers: what generates `man/` and `schemas/`."""
