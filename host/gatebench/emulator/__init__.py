"""Runs the built firmware under MicroPython's unix port, on the models in `bench`."""
