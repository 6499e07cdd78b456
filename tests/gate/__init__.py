"""Quick tests of the gate's rules, as docs/quality.md states them. `make mutate` measures how well they bite.

They call the rules directly. `tests/steps/test_gate.py` meets the gate through the commands.
"""
