"""Readings, their limits and their calibration."""
