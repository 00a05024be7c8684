"""What goes on the microcontroller."""
