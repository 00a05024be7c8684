"""A real or emulated device on a serial port: what goes on it, and how to talk to it."""
