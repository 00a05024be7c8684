"""The emulated bench. This package runs under MicroPython's unix port, beneath the firmware."""
