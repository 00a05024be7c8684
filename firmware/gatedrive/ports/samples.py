"""The ring of a capture that the tick fills, one measurement to a word."""

from array import array

from micropython import const

RING_WORDS = const(256)  # The ring holds a second of samples.
_WRAP = const(0xFFFF)


class Samples:
    """A ring for telemetry to read. Each word is a measurement, or the code that says why there was none."""

    def __init__(self, typecode: str, layout: str) -> None:
        self.ring = memoryview(array(typecode, range(RING_WORDS)))
        self.layout: tuple[object, ...] = (layout,)
        self.written = 0

    def add(self, word: int) -> None:
        self.ring[self.written % RING_WORDS] = word
        self.written = self.written + 1 & _WRAP

    def count(self) -> int:
        return self.written

    def take(self) -> int:
        return self.ring[(self.written - 1) % RING_WORDS]
