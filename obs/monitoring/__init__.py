"""`obs check`: definitions and the health of instruments, in the terms of monitoring plugins."""
