"""Quick tests of the physics against values from outside obs. `make mutate` measures how well they bite.

They read no samples and write no files. Tolerances are as tight as the source of each value allows.
"""
