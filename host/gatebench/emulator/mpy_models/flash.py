"""The chip's flash as a block device, under MicroPython's own filesystem code."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .cpu import Cpu

_BLOCK_COUNT, _BLOCK_SIZE, _BLOCK_ERASE = 4, 5, 6


class _Mounted:
    """A filesystem that keeps a reference to each file opened for writing.

    Otherwise the collector would close such a file in a finaliser, where this model cannot allocate.
    """

    def __init__(self, filesystem: "Any", files: "list[Any]") -> None:
        self._filesystem = filesystem
        self._files = files

    def __getattr__(self, name: str) -> object:
        return getattr(self._filesystem, name)

    def open(self, path: str, mode: str) -> object:
        file = self._filesystem.open(path, mode)
        if mode.strip("rbt"):
            self._files.append(file)
        return file

    def umount(self) -> None:
        """Close the files that were left open, as a soft reset does, and unmount."""
        while self._files:
            try:
                self._files.pop().close()
            except OSError:
                pass
        self._filesystem.umount()


class Flash:
    """A block device whose writes take time, and can be torn by a power cut.

    `filesystem` is `vfs.VfsLfs2` or its like, and `root` is where the chip's runtime mounts it. `shape` is
    the number of blocks and the bytes in each.
    """

    def __init__(
        self, cpu: "Cpu", filesystem: "Callable[[Flash], object]", root: str, shape: "tuple[int, int]"
    ) -> None:
        self._written_files: list[Any] = []
        self._abandoned_files: list[Any] = []
        self.filesystem: Callable[[Flash], object] = lambda flash: _Mounted(
            filesystem(flash), self._written_files
        )
        self.root = root
        self.erase_ps = self.program_ps = 0  # Writes take no time until the files have been loaded.
        self.writes = 0
        self._cpu = cpu
        self._block_count, self._block_bytes = shape
        self._erased = b"\xff" * self._block_bytes
        self._blocks: dict[int, bytes] = {}
        self._torn_write: int | None = None  # the number of the write in which the power fails
        self._left_by_cut: dict[int, bytes] | None = None  # the blocks at that instant

    def cut_after(self, writes: int) -> None:
        """Plan a power cut: `writes` more writes survive, and half of the next. `power_up` applies it."""
        self._torn_write = self.writes + writes

    def power_up(self) -> None:
        """Abandon the open files unwritten, and go back to what a planned power cut left."""
        self._abandoned_files += self._written_files
        self._written_files.clear()
        if self._left_by_cut is not None:
            self._blocks = self._left_by_cut
        self._torn_write = self._left_by_cut = None

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        for at in range(0, len(buffer), self._block_bytes):
            size = min(len(buffer) - at, self._block_bytes)
            content = self._blocks.get(block + at // self._block_bytes, self._erased)
            buffer[at : at + size] = content[offset : offset + size]

    def writeblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        for at in range(0, len(buffer), self._block_bytes):
            data = bytes(buffer[at : at + self._block_bytes])
            self._write(block + at // self._block_bytes, offset, data, self.program_ps)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _BLOCK_ERASE:
            self._write(block, 0, self._erased, self.erase_ps)
        return {_BLOCK_COUNT: self._block_count, _BLOCK_SIZE: self._block_bytes}.get(operation, 0)

    def _write(self, block: int, offset: int, data: bytes, ps: int) -> None:
        old = self._blocks.get(block, self._erased)
        if self.writes == self._torn_write:
            self._left_by_cut = dict(self._blocks)
            self._left_by_cut[block] = old[:offset] + data[: len(data) // 2] + old[offset + len(data) // 2 :]
        self._blocks[block] = old[:offset] + data + old[offset + len(data) :]
        self.writes += 1
        if ps:
            self._cpu.freeze(ps)
            self._cpu.wait(0)  # Callbacks run here, inside the filesystem (ports/rp2/rp2_flash.c).
