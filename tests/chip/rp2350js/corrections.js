// What rp2350js 2.0.1 gets wrong or leaves out, of all that MicroPython and the firmware use.
// Each correction follows the Pico SDK's headers or the Armv8-M manual. docs/development/testing.md lists them.

const path = require("node:path");

const internal = (name) => require(path.join(path.dirname(require.resolve("rp2350js")), name));

/** GPIOx_CTRL has OUTOVER at bit 12 and OEOVER at bit 14, not where the RP2040 has them. */
function padOverrides(mcu) {
  Object.defineProperties(Object.getPrototypeOf(mcu.gpio[0]), {
    outputOverride: { get() { return (this.ctrl >> 12) & 3; } },
    outputEnableOverride: { get() { return (this.ctrl >> 14) & 3; } },
  });
}

/** A DMA timer's rate is the clock times X / Y. The emulator takes X / Y as its period. */
function pacingTimers(mcu) {
  const asGiven = mcu.dma.getTimer.bind(mcu.dma);
  const cycleUs = 1e6 / mcu.clkSys;
  mcu.dma.getTimer = (treq) => asGiven(treq) && cycleUs ** 2 / asGiven(treq);
}

/** IO_BANK0 has INTR, INTE, INTF and INTS from 0x230. Each is six words, with four bits for each pin. */
function pinInterrupts(mcu) {
  const FIRST = 0x230, END = 0x290, BYTES_EACH = 0x18;
  const readers = [
    (pin) => pin.irqStatus,
    (pin) => pin.irqEnableMask,
    (pin) => pin.irqForceMask,
    (pin) => (pin.irqStatus & pin.irqEnableMask) | pin.irqForceMask,
  ];
  const decode = (offset) => {
    const firstPin = 2 * ((offset - FIRST) % BYTES_EACH);
    return [Math.floor((offset - FIRST) / BYTES_EACH), mcu.gpio.slice(firstPin, firstPin + 8)];
  };
  const bank = mcu.findPeripheral(0x40028000);
  const [read, write] = [bank.readUint32.bind(bank), bank.writeUint32.bind(bank)];
  bank.readUint32 = (offset) => {
    if (offset < FIRST || offset >= END) return read(offset);
    const [register, pins] = decode(offset);
    return pins.reduce((word, pin, at) => word | (readers[register](pin) << (4 * at)), 0) >>> 0;
  };
  bank.writeUint32 = (offset, word) => {
    if (offset < FIRST || offset >= END) return write(offset, word);
    const [register, pins] = decode(offset);
    pins.forEach((pin, at) => {
      if (register === 0) pin.updateIRQValue((bank.rawWriteValue >> (4 * at)) & 0xf);
      if (register === 1) pin.irqEnableMask = (word >> (4 * at)) & 0xf;
      if (register === 2) pin.irqForceMask = (word >> (4 * at)) & 0xf;
    });
    mcu.updateIOInterrupt();
  };
}

/** The SDK drives a pin with MCRR to the GPIO coprocessor (`gpio_coproc.h`), which the emulator ignores. */
function gpioCoprocessor(mcu) {
  const PUT = 0x00, SET = 0x08, CLEAR = 0x10, XOR = 0x18; // offsets from GPIO_OUT and from GPIO_OE
  const decoder = internal("cortex-m33/coprocessor.js");
  const asGiven = decoder.coprocessorExecute;
  decoder.coprocessorExecute = (core, first, second) => {
    if ((first & 0xfff0) !== 0xec40 || second & 0x0f00) return asGiven(core, first, second);
    const [a, b] = [core.regs.r[second >> 12], core.regs.r[first & 0xf]];
    const operation = (second >> 4) & 0xf;
    const write = (alias, bits) => mcu.sio.writeUint32((second & 0xf ? 0x30 : 0x10) + alias, bits, 0);
    if (operation < 4) write([PUT, XOR, SET, CLEAR][operation], a);
    else if (operation === 4) write(b & 1 ? SET : CLEAR, 1 << a);
    else throw new Error(`MCRR operation ${operation} is not modelled`);
    return 1;
  };
}

const toNearestEven = (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x));
const tiesAway = (x) => Math.sign(x) * Math.round(Math.abs(x));

/** The rounding function of a VRINT instruction, or nothing for any other. FPSCR is left at "to nearest". */
function rounding(first, second) {
  if ((second & 0x0f50) !== 0x0a40) return undefined;
  if ((first & 0xffbc) === 0xfeb8) return [tiesAway, toNearestEven, Math.ceil, Math.floor][first & 3];
  if ((first & 0xffbf) === 0xeeb6) return second & 0x80 ? Math.trunc : toNearestEven;
  return undefined;
}

/** VRINT is missing, and VLDR and VSTR of a 64-bit register move only one word. */
function floatingPoint(mcu) {
  const decoder = internal("cortex-m33/execute-fpu.js");
  const asGiven = decoder.fpuExecute;
  const { regs } = mcu.core[0];
  const words = new Uint32Array(regs.s.buffer);
  decoder.fpuExecute = (core, first, second) => {
    const target = 2 * (second >> 12);
    const round = rounding(first, second);
    if (round) {
      regs.s[target + ((first >> 6) & 1)] = round(regs.s[2 * (second & 0xf) + ((second >> 5) & 1)]);
      return 1;
    }
    if ((first & 0xff20) !== 0xed00 || (second & 0x0f00) !== 0x0b00) return asGiven(core, first, second);
    const base = (first & 0xf) === 15 ? regs.pc & ~3 : regs.r[first & 0xf];
    const address = base + 4 * (second & 0xff) * (first & 0x80 ? 1 : -1);
    for (const half of [0, 1]) {
      if (first & 0x10) words[target + half] = mcu.readUint32(address + 4 * half);
      else mcu.writeUint32(address + 4 * half, words[target + half]);
    }
    return 3;
  };
}

/** An exception keeps the floating-point registers. The emulator never marks them as in use. */
function floatsAcrossExceptions(mcu) {
  const [core] = mcu.core;
  const [enter, leave] = [core.exceptionEntry.bind(core), core.exceptionReturn.bind(core)];
  const words = new Uint32Array(core.regs.s.buffer);
  const kept = [];
  core.exceptionEntry = (number) => {
    kept.push([words.slice(0, 16), core.regs.fpscr]);
    enter(number);
  };
  core.exceptionReturn = (code) => {
    leave(code);
    const [low, status] = kept.pop();
    words.set(low);
    core.regs.fpscr = status;
  };
}

/** Core 1 answers its release from reset with a 0 in the mailbox. A soft reset waits for that. */
function secondCoreReset(mcu) {
  const FRCE_OFF = 0x04, PROC1 = 1 << 24, FIFO_WR = 0x54;
  const psm = mcu.findPeripheral(0x40018000);
  const write = psm.writeUint32.bind(psm);
  psm.writeUint32 = (offset, word) => {
    if (offset !== FRCE_OFF) return write(offset, word);
    if (psm.frceOff & ~word & PROC1) mcu.sio.writeUint32(FIFO_WR, 0, 1);
    psm.frceOff = word;
  };
}

/** The boot ROM erases and programs the flash through QMI's direct mode. Here each takes no time. */
function flashWrites(mcu) {
  const CSR = 0x00, TX = 0x04, RX = 0x08;
  const SELECTED = 1 << 2, AUTO_SELECT = 1 << 6, TX_EMPTY = 1 << 11, RX_EMPTY = 1 << 16, STATUS_BITS = 0x1f7c02;
  const NO_PUSH = 1 << 20;
  const PROGRAM = 0x02, ERASED_BYTES = { 0x20: 0x1000, 0xd8: 0x10000 };
  const qmi = mcu.findPeripheral(0x400d0000);
  const [read, write] = [qmi.readUint32.bind(qmi), qmi.writeUint32.bind(qmi)];
  const sent = []; // The boot ROM queues a command before it selects the flash.
  let control = 0, unread = 0;

  // IO_QSPI reads as all ones. In a CTRL register, the boot ROM takes that for an order to give up.
  mcu.findPeripheral(0x40030000).readUint32 = (offset) => (offset & 4 ? 0 : 0xffffffff);

  function obey([command, high, middle, low, ...data]) {
    const address = (high << 16) | (middle << 8) | low;
    if (command === PROGRAM) data.forEach((byte, at) => (mcu.flash[address + at] &= byte));
    else if (command in ERASED_BYTES) mcu.flash.fill(0xff, address, address + ERASED_BYTES[command]);
  }
  qmi.readUint32 = (offset) => {
    if (offset === CSR) return (control | TX_EMPTY | (unread ? 0 : RX_EMPTY)) >>> 0;
    if (offset === RX && unread) unread--;
    return read(offset); // RX reads as 0, which as the flash's status means "not busy".
  };
  qmi.writeUint32 = (offset, word) => {
    if (offset === CSR) {
      if (control & ~word & SELECTED) obey(sent.splice(0));
      if (word & AUTO_SELECT || control & AUTO_SELECT) sent.length = 0; // Those commands only set the flash up.
      control = word & ~STATUS_BITS;
    } else if (offset === TX) {
      sent.push(word & 0xff);
      if (word & (1 << 18)) sent.push((word >> 8) & 0xff); // DWIDTH: the word has two bytes.
      if (!(word & NO_PUSH)) unread++;
    } else write(offset, word);
  };
}

exports.correct = (mcu) => {
  const all = [padOverrides, pacingTimers, pinInterrupts, gpioCoprocessor, floatingPoint];
  for (const each of [...all, floatsAcrossExceptions, secondCoreReset, flashWrites]) each(mcu);
};
