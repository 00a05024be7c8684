"""A Cortex-M4 in Unicorn, with the SysTick and interrupt controller that Unicorn lacks.

Time is counted in instructions, so it is a guess: the bus, the flash's wait states and the pipeline
are not modelled.
"""

import ctypes

from unicorn import UC_ARCH_ARM, UC_MODE_MCLASS, UC_MODE_THUMB, Uc
from unicorn import arm_const as arm

from gatebench.emulator.mpy_models.kernel import _RANK_BITS, NEVER, US

CYCLES_PER_INSTRUCTION = 2  # on the slow side, so that a stall shows
FIRST_IRQ = 16
_PENDSV, _SYSTICK = 14, 15
_THREAD = 256  # below every priority
_RETURN = 0x1000  # a handler returns to here, where the core stops
_FRAME_BYTES = 0x68  # with the floating-point registers
_SHORTEST_RUN_PS = 20 * US  # for which the core may run ahead of the peripherals' events
_MASKED_RUN = 20  # instructions between looks at a masked interrupt

_SCS = 0xE000E000
_SYST_CSR, _SYST_RVR, _SYST_CVR = 0x10, 0x14, 0x18
_ISER, _ICER, _IPR = 0x100, 0x180, 0x400
_ICSR, _VTOR, _SHPR, _STIR = 0xD04, 0xD08, 0xD14, 0xF00


def _counters(uc):
    """Unicorn's count of instructions and its limit, for which it has no call. Found by running a loop."""
    uc.mem_map(0, 0x2000)
    uc.mem_write(0, b"\xfe\xe7")  # b .
    uc.emu_start(1, _RETURN, count=12345)
    words = (ctypes.c_size_t * 256).from_address(uc._uch.value)
    (index,) = [at for at in range(255) if words[at : at + 2] == [12346, 12345]]
    return (ctypes.c_size_t * 2).from_address(uc._uch.value + index * ctypes.sizeof(ctypes.c_size_t))


class Core:
    def __init__(self, kernel, clock_mhz):
        self.uc = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS, arm.UC_CPU_ARM_CORTEX_M4)
        self._lines = {}  # by interrupt number, whether a peripheral asks for it
        self._kernel = kernel
        self._mhz = clock_mhz
        self._instruction_ps = CYCLES_PER_INSTRUCTION * US // clock_mhz
        self._count = _counters(self.uc)
        self._began_ps = None  # while Unicorn runs, the time at which its count was 0
        self._end_ps = 0
        self._at_reset = self.uc.context_save()
        self.map(_SCS, 0x1000, self._read, self._write)

    def reset(self, vectors):
        self.uc.context_restore(self._at_reset)
        self._registers = bytearray(0x1000)
        self._enabled = 0
        self._pending = set()
        self._interrupted = []  # the context and the priority to go back to
        self._priority = _THREAD
        self._asleep = self._counted = False
        self._tick_ps = NEVER
        self.uc.reg_write(arm.UC_ARM_REG_SP, self.word(vectors))
        self._pc = self.word(vectors + 4)

    def word(self, address):
        return int.from_bytes(self.uc.mem_read(address, 4), "little")

    def map(self, base, length, read, write):
        """Each is called with the peripherals brought up to the instruction's time."""

        def on_read(_uc, offset, size, _data):
            self._catch_up()
            return read(base + offset, size)

        def on_write(_uc, offset, size, value, _data):
            self._catch_up()
            write(base + offset, value, size)

        self.uc.mmio_map(base, length, on_read, None, on_write, None)

    def _catch_up(self):
        self._kernel.run(self._began_ps + self._count[0] * self._instruction_ps)

    def look_again(self):
        """Ends the run after this instruction, since an interrupt may be due."""
        if self._began_ps is not None:
            self._count[1] = 1

    def wait(self, until_ps):
        """The core is polling a flag that cannot change before then, so its loop is skipped."""
        skipped_ps = min(until_ps, self._end_ps) - self._kernel.now
        if skipped_ps > 0:
            self._began_ps += skipped_ps
            self._count[1] = max(1, self._count[1] - skipped_ps // self._instruction_ps)

    def run(self, until_ps):
        kernel = self._kernel
        while kernel.now < until_ps:
            if kernel.now >= self._tick_ps:
                self._pending.add(_SYSTICK)
                self._counted = True
                self._tick_ps += self._period_ps()
            masked = self._take_interrupt()
            end_ps = min(until_ps, self._tick_ps)
            if self._asleep:
                kernel.interrupted = False
                kernel.run(end_ps, interruptible=True)
                continue
            if kernel.queue:
                end_ps = min(end_ps, max(kernel.queue[0] >> _RANK_BITS, kernel.now + _SHORTEST_RUN_PS))
            self._execute(end_ps, masked)

    def _execute(self, end_ps, masked):
        uc, count, now = self.uc, self._count, self._kernel.now
        self._began_ps, self._end_ps = now, end_ps
        instructions = _MASKED_RUN if masked else (end_ps - now) // self._instruction_ps + 1
        uc.emu_start(self._pc | 1, _RETURN, count=instructions)
        self._catch_up()
        self._began_ps = None
        self._pc = uc.reg_read(arm.UC_ARM_REG_PC)
        if self._pc == _RETURN:
            context, self._pc, self._priority = self._interrupted.pop()
            uc.context_restore(context)
        else:
            self._asleep = count[0] <= count[1] and uc.mem_read(self._pc - 2, 2) == b"\x30\xbf"  # wfi

    def _priority_of(self, number):
        return self._registers[_IPR + number - FIRST_IRQ if number >= FIRST_IRQ else _SHPR + number]

    def _take_interrupt(self):
        """True if one is held back by a mask."""
        uc = self.uc
        asking = [FIRST_IRQ + irq for irq, asks in self._lines.items() if asks]
        due = [
            (self._priority_of(number), number)
            for number in (*self._pending, *asking)
            if number < FIRST_IRQ or self._enabled >> number - FIRST_IRQ & 1
        ]
        priority, number = min(due, default=(_THREAD, 0))
        if priority >= self._priority:
            return False
        self._asleep = False
        if uc.reg_read(arm.UC_ARM_REG_PRIMASK):
            return True
        if 0 < uc.reg_read(arm.UC_ARM_REG_BASEPRI) <= priority:
            return False  # only for a write to flash, which ends a run often enough
        self._pending.discard(number)
        self._interrupted.append((uc.context_save(), self._pc, self._priority))
        uc.reg_write(arm.UC_ARM_REG_SP, uc.reg_read(arm.UC_ARM_REG_SP) - _FRAME_BYTES & ~7)
        uc.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        self._pc, self._priority = self.word(self._register(_VTOR) + 4 * number), priority
        return False

    def _register(self, offset, size=4):
        return int.from_bytes(self._registers[offset : offset + size], "little")

    def _period_ps(self):
        return (self._register(_SYST_RVR) + 1) * US // self._mhz

    def _read(self, address, size):
        offset = address - _SCS
        left_ps = self._tick_ps - self._kernel.now
        if offset == _SYST_CVR:
            return (left_ps - 1) % self._period_ps() * self._mhz // US
        if offset == _SYST_CSR:
            counted, self._counted = self._counted or left_ps <= 0, False
            return self._register(offset) | counted << 16
        return self._register(offset, size)

    def _write(self, address, value, size):
        offset = address - _SCS
        self._registers[offset : offset + size] = value.to_bytes(size, "little")
        if offset in (_SYST_CSR, _SYST_CVR):
            self._tick_ps = self._kernel.now + self._period_ps() if self._register(_SYST_CSR) & 1 else NEVER
        elif _ISER <= offset < _ISER + 32:
            self._enabled |= value << 8 * (offset - _ISER)
        elif _ICER <= offset < _ICER + 32:
            self._enabled &= ~(value << 8 * (offset - _ICER))
        elif offset == _ICSR and value >> 28 & 1:
            self._pending.add(_PENDSV)
        elif offset == _STIR:
            self._pending.add(FIRST_IRQ + value)
        self.look_again()

    def ask(self, irq, asks):
        """A peripheral's interrupt line, which acts by level."""
        self._lines[irq] = asks
        if asks:
            self._kernel.interrupted = True
            self.look_again()
