"""Tries to break the safety rules. `runs` and `__main__` are for the PC; the rest runs inside the bench."""
