"""A stock MicroPython image on the rp2040py chip emulator, one system clock at a time.

rp2040py's own loop lets PIO fall behind the core, so this one steps them together. It has no input
synchroniser and no flash cache, so pin latencies need 16 ns added and CPU times need `flash_cache`.
"""

from contextlib import contextmanager

from littlefs import LittleFS
from raw_repl import RawRepl
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.gpio_pin import GPIOPinState
from rp2040py.simulator import Simulator
from rp2040py.usb.cdc import USBCDC
from rp2040py.utils.logging import ConsoleLogger, LogLevel

CYCLE_NS = 8.0
SYNCHRONISER_NS = 2 * CYCLE_NS
_DMA, _PIO1, _PUSH = 0x50000000, 0x50300000, 0x8000
_FS_END, _FS_BLOCK = 0x200000, 4096


def filesystem(files, blocks):
    fs = LittleFS(block_size=_FS_BLOCK, block_count=blocks, prog_size=256, disk_version=0x00020000)
    for name, content in files.items():
        if "/" in name:
            fs.makedirs(name.rpartition("/")[0], exist_ok=True)
        with fs.open(name, "wb") as file:
            file.write(content)
    return bytes(fs.context.buffer)


class Pico(RawRepl):
    fs_blocks = 352

    def __init__(self, image, files, clock_mhz=125):
        self.cycle_ns = 1000 / clock_mhz
        self._simulator = Simulator()
        self.mcu, self._clock = self._simulator.rp2040, self._simulator.clock
        self.mcu.logger = ConsoleLogger(LogLevel.ERROR)
        self.mcu.load_bootrom(BOOTROM_B1)
        load_uf2(image, self.mcu)
        self.mcu.flash[_FS_END - self.fs_blocks * _FS_BLOCK : _FS_END] = filesystem(files, self.fs_blocks)
        self.mcu.core.pc = 0x10000000
        # The SDK gives a DMA timer the rate clock x X / Y, and rp2040py takes X / Y as its period.
        as_given = self.mcu.dma.get_timer
        self.mcu.dma.get_timer = lambda treq: (
            as_given(treq) and 1e6 / self.mcu.clk_sys / clock_mhz / as_given(treq)
        )
        self._hurrying = False
        self.received = bytearray()
        self._connected = False
        self._cdc = USBCDC(self.mcu.usb_ctrl)
        self._cdc.on_serial_data = self.received.extend
        self._cdc.on_device_connected = lambda: setattr(self, "_connected", True)
        self._give, self.mcu.usb_ctrl.on_endpoint_read = self.mcu.usb_ctrl.on_endpoint_read, self._on_read
        self._waiting_read = None

    def _on_read(self, endpoint, size):
        """An idle PC sends nothing. rp2040py's sends an empty packet every 10 us, which loads the core."""
        if endpoint == self._cdc._out_endpoint and not self._cdc.tx_fifo.item_count:
            self._waiting_read = endpoint, size
        else:
            self._give(endpoint, size)

    def _offer(self):
        if self._waiting_read and self._cdc.tx_fifo.item_count:
            read, self._waiting_read = self._waiting_read, None
            self._give(*read)

    @property
    def now_ns(self):
        return self._clock.nanos

    def run(self, ns, frozen=False):
        core, clock, blocks = self.mcu.core, self._clock, self.mcu.pio
        tick, execute, cycle_ns = clock.tick, core.execute_instruction, self.cycle_ns
        end = clock.nanos + ns
        self._offer()
        while clock.nanos < end:
            asleep = core.waiting or frozen
            running = [block for block in blocks if not block.stopped]
            if running:
                for _ in range(1 if asleep else execute()):
                    tick(cycle_ns)
                    for block in running:
                        block.advance(1)
            elif asleep:
                gap = clock.nanos_to_next_alarm if clock.has_scheduled_alarm else ns
                tick(max(cycle_ns, min(gap, end - clock.nanos)))
            else:
                tick(execute() * cycle_ns)

    def until(self, done, limit_ms):
        end_ns = self.now_ns + limit_ms * 1e6
        while not done():
            assert self.now_ns < end_ns + 3600e9 * self._hurrying, (
                f"timed out; the serial port had {bytes(self.received[-200:])}"
            )
            self.run_briefly()

    def run_briefly(self):
        if self._hurrying:
            self._offer()
            self._simulator.stopped = False
            self._simulator._execute_batch()
        else:
            super().run_briefly()

    @contextmanager
    def hurry(self):
        """rp2040py's own loop, many times faster. PIO falls behind, so use it only while nothing switches."""
        self._hurrying = True
        try:
            yield
        finally:
            self._hurrying = False

    @contextmanager
    def repeat_captures(self):
        """Pause PIO1, which takes most of the time, and push each machine's last window again at its pace.

        DMA and the firmware see the same steady inputs. The windows in which PIO1 resumes are spoilt.
        """
        read, write = self.mcu.read_uint32, self.mcu.write_uint32
        channels = {read(base) - (_PIO1 + 0x20): base for base in range(_DMA, _DMA + 0x300, 0x40)}
        bases = {index: channels[4 * index] for index in range(4) if 4 * index in channels}
        pushes = {index: [] for index in bases}  # (ns, word)
        next_addresses = {index: read(base + 4) for index, base in bases.items()}
        while min(map(len, pushes.values())) < 2:
            self.run(1000)
            for index, base in bases.items():
                if read(base + 4) != next_addresses[index]:
                    pushes[index].append((self.now_ns, read(next_addresses[index])))
                    next_addresses[index] = read(base + 4)
        enabled = read(_PIO1)
        write(_PIO1, 0)
        alarms = [
            self._push_every(later_ns - earlier_ns, index, word)
            for index, (*_, (earlier_ns, _), (later_ns, word)) in pushes.items()
        ]
        try:
            yield
        finally:
            for alarm in alarms:
                alarm.cancel()
            write(_PIO1, enabled)

    def _push_every(self, ns, index, word):
        def push():
            self.mcu.pio[1].machines[index].input_shift_reg = word
            self.mcu.write_uint32(_PIO1 + 0xD8 + 0x18 * index, _PUSH)  # SMx_INSTR
            alarm.schedule(ns)

        alarm = self._clock.create_alarm(push)
        alarm.schedule(ns)
        return alarm

    def send(self, data):
        for byte in data:
            self.until(lambda: not self._cdc.tx_fifo.full, 500)
            self._cdc.send_serial_byte(byte)

    def power_up(self):
        self.until(lambda: self._connected, 5000)

    def boot(self, high=()):
        """To the raw REPL, with those inputs high."""
        for pin in high:
            self.drive(pin, 1)
        with self.hurry():
            self.power_up()
            self.enter_raw_repl()
        return self

    def write(self, address, word):
        self.mcu.write_uint32(address, word)

    def drive(self, pin, level):
        self.mcu.gpio[pin].set_input_value(bool(level))

    def set_adc(self, pin, volts):
        self.mcu.adc.channel_values[pin - 26] = round(volts / 3.3 * 4095)

    def loop_back(self, pin):
        """A real pad reads what it drives; rp2040py's reads only what is set from outside."""
        gpio = self.mcu.gpio[pin]
        gpio.add_listener(lambda new, _old: self.drive(pin, new == GPIOPinState.HIGH))
        self.drive(pin, gpio.value == GPIOPinState.HIGH)

    def drives_low(self, pin):
        return self.mcu.gpio[pin].value == GPIOPinState.LOW

    def record(self, pin):
        """A list that fills with (ns, level)."""
        gpio = self.mcu.gpio[pin]
        edges = [(self.now_ns, int(gpio.value == GPIOPinState.HIGH))]

        def changed(new, _old):
            if (new == GPIOPinState.HIGH) != edges[-1][1]:
                edges.append((self.now_ns, 1 - edges[-1][1]))

        gpio.add_listener(changed)
        return edges

    def square(self, pin, wave):
        """Follows `wave["freq_hz"]` and `wave["duty"]` as they change. A duty of None holds the pin low."""
        high = False
        due_ns = self.now_ns

        def edge():
            nonlocal high, due_ns
            high = not high and wave["duty"] is not None
            self.drive(pin, high)
            due_ns += 1e9 / wave["freq_hz"] * (wave["duty"] if high else 1 - (wave["duty"] or 0))
            alarm.schedule(due_ns - self.now_ns)

        alarm = self._clock.create_alarm(edge)
        edge()
