"""A stock MicroPython image for a Nucleo, on an emulated Cortex-M4, wired to a board's drivers.

The core and the runtime are not ours. The timers, DMA, pads and drivers are the bench's own models,
so this shows nothing new about them.
"""

from contextlib import contextmanager, nullcontext
from functools import partial
from importlib import import_module
from pathlib import PurePosixPath
from types import SimpleNamespace

from intelhex import IntelHex
from nucleo_adc import BASE as ADC_BASE
from nucleo_adc import Adcs
from nucleo_core import Core
from nucleo_pins import Exti, Gpio
from nucleo_system import FLASH, FLASH_BYTES, LAYOUTS, Backup, FlashController, Plain, Rcc, Rtc, Uart
from raw_repl import RawRepl
from unicorn import UC_PROT_READ, UC_PROT_WRITE

from gatebench.board import load_board
from gatebench.build.files import device_files
from gatebench.emulator.launch import bench_spec
from gatebench.emulator.mpy_models.kernel import MS, NS, Kernel
from gatebench.emulator.mpy_models.sim import Sim
from gatebench.emulator.mpy_models.stm32.bus import Bus
from gatebench.emulator.mpy_models.stm32.peripherals import Peripherals

RAM, RAM_BYTES = 0x20000000, 128 * 1024
_AT_POWER_UP = b"\xa5"  # in RAM, so that nothing can count on zeros
_RAM_CODE_BYTES = 0x2000  # the UART's and the flash's handlers. Unicorn stores faster where no code can be.
_PERIPHERALS, _BIT_BAND = 0x40000000, 0x42000000
_RTC, _PWR = 0x40002800, 0x40007000
_DBP, _RTCEN = 1 << 8, 1 << 15
_SIGNATURE, _G474_FLASH_KB = 0x1FFF7000, 0x1FFF75E0
_STAGE = 0x60000000  # where `install` lays a file; a Nucleo has no memory here
_BLOCK = 0x3FF
_DATA = UC_PROT_READ | UC_PROT_WRITE


class _Bus(Bus):
    """DMA sees the real RAM, so a table that was freed too soon does real harm."""

    def __init__(self, kernel, rcc, uc):
        super().__init__(kernel, rcc)
        self._uc = uc
        self.ram_transfers = 0

    def read(self, address, size=4):
        if RAM <= address < RAM + RAM_BYTES:
            self.ram_transfers += 1
            return int.from_bytes(self._uc.mem_read(address, size), "little")
        return super().read(address, size)

    def write(self, address, value, size=4):
        if RAM <= address < RAM + RAM_BYTES:
            self.ram_transfers += 1
            self._uc.mem_write(address, value.to_bytes(size, "little"))
        else:
            super().write(address, value, size)


class Nucleo(RawRepl):
    """`board` is a name or a path. `files` are for `boot` to install in place of the board's own."""

    exec_limit_ms = 20_000

    def __init__(self, image, board, files=None):
        self.board = load_board(board)
        self._files = device_files(self.board) if files is None else files
        self._layout = layout = LAYOUTS[self.board.controller]
        spec = bench_spec(self.board)
        self.kernel = kernel = Kernel()
        self.core = core = Core(kernel, layout.kind.clock_mhz)
        self._map_memory(image)
        bus = _Bus(kernel, layout.kind.rcc, core.uc)
        self._chip = Peripherals(kernel, layout.kind, spec["model_facts"], bus)
        self._chip.cpu = SimpleNamespace(heap=nullcontext())  # `Sim` has no heap to unlock here
        parts = import_module("gatebench.emulator.mpy_models.parts." + spec["family"])
        self._rig = parts.Bench(kernel, self._chip, spec)
        self.sim = Sim(kernel, self._chip, self._rig, None, spec["sensors"])  # its power stage and wires
        self.received = bytearray()
        # An erase stalls the core, since part of the code that starts it lies in flash.
        self.flash = FlashController(layout, kernel, core)
        self.uart = Uart(layout, kernel, core, self.received, self.flash.is_erasing)

    def _map_memory(self, image):
        core, uc = self.core, self.core.uc
        uc.mem_map(FLASH, FLASH_BYTES)
        uc.mem_write(FLASH, IntelHex(str(image)).tobinstr(FLASH, size=FLASH_BYTES))
        uc.mem_map(RAM, _RAM_CODE_BYTES)
        uc.mem_map(RAM + _RAM_CODE_BYTES, RAM_BYTES - _RAM_CODE_BYTES, _DATA)
        uc.mem_map(_STAGE, FLASH_BYTES, _DATA)
        uc.mem_map(_SIGNATURE, 0x1000, UC_PROT_READ)
        uc.mem_write(_G474_FLASH_KB, (FLASH_BYTES // 1024).to_bytes(2, "little"))
        core.map(_PERIPHERALS, 0x30000, self._read, self._write)
        core.map(_BIT_BAND, 0x30000 * 32, self._read_bit, self._write_bit)
        for base in (self._layout.gpio, *self._layout.unused):
            if base >= _BIT_BAND:  # the G474 has these on another bus
                core.map(base & ~0xFFF, 0x2000, self._read, self._write)

    def power_up(self):
        """Or cycle the power. The flash keeps its files."""
        layout, chip, core = self._layout, self._chip, self.core
        chip.reset()
        core.reset(FLASH)
        core.uc.mem_write(RAM, _AT_POWER_UP * RAM_BYTES)
        self.uart.registers.clear()
        syscfg = Plain(layout.syscfg, {})
        ports = [Gpio(letter, chip, layout.pulled_up) for letter in "ABCDEFGH"]
        self._devices = {layout.gpio + 0x400 * index: port for index, port in enumerate(ports)} | {
            layout.kind.rcc: Rcc(layout, chip.memory.rcc),
            layout.flash: self.flash,
            layout.syscfg: syscfg,
            layout.exti: Exti(chip, core, syscfg),
            layout.uart: self.uart,
            ADC_BASE: Adcs(chip.pads),  # on a G474, where it shares a page with the DAC
            _RTC: Rtc(_RTC, layout.ready),
            layout.kind.backup[0]: Backup(layout, self._backup_is_unlocked),
            **{base: Plain(base, {}) for base in layout.unused},
        }
        self.received.clear()
        self.until(lambda: self.received.endswith(b">>> "), 60_000)
        self.greeting = self.received.decode()
        return self

    def _backup_is_unlocked(self):
        return self._read(_PWR, 4) & _DBP and self._read(self._layout.bdcr, 4) & _RTCEN

    def boot(self):
        """Installs the files, cycles the power, and goes to the raw REPL."""
        self.power_up().enter_raw_repl()
        self._install()
        self.power_up().enter_raw_repl()
        return self

    def _install(self):
        """Through MicroPython's FAT, but not through the UART, which is slow to emulate."""
        self.exec("import os, uctypes")
        for folder in sorted({str(up) for name in self._files for up in PurePosixPath(name).parents[:-1]}):
            self.exec(f"os.mkdir({folder!r})")
        for name, content in self._files.items():
            self.core.uc.mem_write(_STAGE, content)
            self.exec(
                f"with open({name!r}, 'wb') as f: f.write(uctypes.bytearray_at({_STAGE}, {len(content)}))"
            )

    def _read(self, address, size):
        device = self._devices.get(address & ~_BLOCK)
        if not device:
            return self._chip.memory.read(address, size)
        return device.read(address & _BLOCK & ~3) >> 8 * (address & 3) & (1 << 8 * size) - 1

    def _write(self, address, value, size):
        device = self._devices.get(address & ~_BLOCK)
        if not device:
            return self._chip.memory.write(address, value, size)
        offset, shift = address & _BLOCK & ~3, 8 * (address & 3)
        if size < 4:
            value = device.registers.get(offset, 0) & ~((1 << 8 * size) - 1 << shift) | value << shift
        device.write(offset, value)

    def _read_bit(self, alias, _size):
        word, bit = divmod(alias - _BIT_BAND >> 2, 32)
        return self._read(_PERIPHERALS + 4 * word, 4) >> bit & 1

    def _write_bit(self, alias, value, _size):
        word, bit = divmod(alias - _BIT_BAND >> 2, 32)
        address = _PERIPHERALS + 4 * word
        self._write(address, self._read(address, 4) & ~(1 << bit) | (value & 1) << bit, 4)

    @property
    def now_ns(self):
        return self.kernel.now / NS

    def run(self, ns):
        self.core.run(self.kernel.now + round(ns * NS))

    def until(self, done, limit_ms):
        end_ps = self.kernel.now + limit_ms * MS
        while not done():
            assert self.kernel.now < end_ps, f"timed out; the serial port had {bytes(self.received[-200:])}"
            self.run(1e6)

    def send(self, data):
        self.uart.send(data)

    @contextmanager
    def watch(self, *signals):
        """The edges of each, the usual way up. The models cannot skip time meanwhile, so keep it short."""
        self.kernel.touch()
        nets = [self._rig.nets[signal] for signal in signals]
        edges = [[] for _ in signals]
        notes = [partial(self._note, signal, seen) for signal, seen in zip(signals, edges, strict=True)]
        for net, note in zip(nets, notes, strict=True):
            note()
            net.watchers.append(note)
        yield edges
        for net, note in zip(nets, notes, strict=True):
            net.watchers.remove(note)

    def _note(self, signal, edges):
        self.kernel.recorded()
        edges.append((self.now_ns, self.board.scheme.level(signal, self._rig.nets[signal].level)))

    def dma_uses_ram(self, ns):
        """Runs for that long."""
        before = self._chip.memory.ram_transfers
        self.run(ns)
        return self._chip.memory.ram_transfers > before

    def driven(self, signal):
        """The level that the chip drives its pin to, or None."""
        level = self.sim.level(signal)
        return level if self._rig.pads[signal].driven else None
