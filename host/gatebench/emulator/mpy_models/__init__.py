"""Models of the chip, the drivers and the wiring, which run beneath the firmware.

This package is MicroPython: the unix port runs it, and the host never imports it. Start at `session.py`.
"""
