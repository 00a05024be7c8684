"""FAT on the chip's own flash, behind a cache of one sector (ports/stm32/flashbdev.c).

A power cut here tears one block. On a chip it can lose the whole sector.
"""

import vfs

from ..flash import Flash
from ..kernel import MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..cpu import Cpu

_BLOCK_BYTES = 512
_SYNC = 3


class Storage(Flash):
    def __init__(self, cpu: "Cpu", size_kb: int, sector_kb: int) -> None:
        super().__init__(cpu, vfs.VfsFat, "/flash", (size_kb * 1024 // _BLOCK_BYTES, _BLOCK_BYTES))
        self.flush_ms = self.erases = 0
        self._sector_blocks = sector_kb * 1024 // _BLOCK_BYTES
        self._dirty_sector: int | None = None
        vfs.VfsFat.mkfs(self)

    def writeblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._cache(block // self._sector_blocks)
        super().writeblocks(block, buffer, offset)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _SYNC:
            self._cache(None)
        return super().ioctl(operation, block)

    def erase_is_due(self) -> bool:
        """Return True while the cache is dirty. A chip may then erase at any time, and lose UART bytes."""
        return self._dirty_sector is not None

    def _cache(self, sector: "int | None") -> None:
        """Move the cache to that sector, or empty it. A dirty sector is erased and written first."""
        if self._dirty_sector not in (None, sector):
            self.erases += 1
            self._cpu.freeze(self.flush_ms * MS)
        self._dirty_sector = sector
