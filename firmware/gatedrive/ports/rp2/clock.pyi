"""The types of `clock`, which holds the board file's choice of clock. The build writes its source."""

CLOCK_MHZ: int
RAISES_VOLTAGE: bool  # That clock needs more than the core's usual voltage.
