"""The labels and instructions of `recorder.pio`. Edit that file and run `make pio`, which writes this."""

LOW = 0
COUNT_LOW = 1
FELL = 9

WORDS = (
    0x00C2, 0x0040, 0xA0C9, 0x8000, 0xA049, 0x0046, 0x00C5, 0xA0C9, 0x8000, 0xA0E9,
)  # fmt: skip
