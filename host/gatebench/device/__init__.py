"""Talks to a real or emulated device on a serial port: the link, the Python API and telemetry."""
