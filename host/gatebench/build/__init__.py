"""What goes on a device: links the firmware for one board, packs it, and flashes it."""
