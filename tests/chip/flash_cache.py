"""The RP2040's flash cache, which rp2040py lacks. MicroPython 1.28 runs its interpreter through it.

It has 16 KB in two ways, and its lines are taken as 8 bytes. A miss stalls the core for 56 cycles, which
is a quad read of one line at half the system clock. The way that was used longest ago is replaced.
"""

from contextlib import contextmanager

from pico import CYCLE_NS

_CACHED_FLASH = 0x10  # the top byte of its addresses
_LINE_BITS, _SETS = 3, 1024
MISS_CYCLES = 56
_READS = "read_uint8", "read_uint16", "read_uint32"


class FlashCache:
    def __init__(self):
        self._newer, self._older = [None] * _SETS, [None] * _SETS

    def misses(self, address):
        """Read `address`, and return True if its line had to be fetched."""
        line = address >> _LINE_BITS
        index = line % _SETS
        if self._newer[index] == line:
            return False
        missed = self._older[index] != line
        self._newer[index], self._older[index] = line, self._newer[index]
        return missed


@contextmanager
def flash_cache(pico):
    """Charge each miss of a fetch or a load, from an empty cache. PIO falls behind, as in `hurry`."""
    mcu, misses = pico.mcu, FlashCache().misses

    def through_cache(read):
        def cached(address):
            if address >> 24 == _CACHED_FLASH and misses(address):
                mcu.clock.tick(MISS_CYCLES * CYCLE_NS)
            return read(mcu, address)

        return cached

    for name in _READS:
        setattr(mcu, name, through_cache(getattr(type(mcu), name)))
    try:
        with pico.hurry():
            yield
    finally:
        for name in _READS:
            delattr(mcu, name)
