"""What the device keeps in flash: its table, the fault log and the journals under it."""
