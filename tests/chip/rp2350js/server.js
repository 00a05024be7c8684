// Runs a stock Pico 2 image for pico2.py. Usage: node server.js IMAGE.uf2 FILESYSTEM.bin
// Each line of input is a request, [name, ...arguments]. Each reply is a line of JSON.

const fs = require("node:fs");
const readline = require("node:readline");
const { RP2350, USBCDC, GPIOPinState } = require("rp2350js");
const { correct } = require("./corrections.js");

const CYCLE_NS = 8;
const FILESYSTEM_START = 0x100000;

const mcu = new RP2350({ coreArch: "arm" });
mcu.logger = { debug() {}, info() {}, warn() {}, error: (name, text) => console.error(name, text) };
mcu.clkSys = 1e9 / CYCLE_NS;
correct(mcu);
mcu.loadFirmware(process.argv[2]);
mcu.flash.set(fs.readFileSync(process.argv[3]), FILESYSTEM_START);

const { clock, gpio, pio } = mcu;
const [core] = mcu.core; // MicroPython leaves core 1 asleep, so it is never stepped.
const cdc = new USBCDC(mcu.usbCtrl);
const waves = {}; // the square wave on each pin that has one
let connected = false, received = [], edges = [];
cdc.onDeviceConnected = () => (connected = true);
cdc.onSerialData = (bytes) => received.push(...bytes);

const isHigh = (pin) => gpio[pin].value === GPIOPinState.High;
const isRunning = (block) => block.machines.some((machine) => machine.enabled);

/** Steps the core, the clock and PIO together, since edges are exact only then. */
function run(ns, frozen) {
  const end = clock.nanos + ns;
  while (clock.nanos < end) {
    const asleep = core.waiting || frozen;
    if (isRunning(pio[0]) || isRunning(pio[1]) || isRunning(pio[2])) {
      for (let cycles = asleep ? 1 : core.executeInstruction(); cycles > 0; cycles--) {
        clock.tick(CYCLE_NS);
        for (const block of pio) block.step();
      }
    } else if (asleep) {
      const gap = Math.min(clock.nextAlarm ? clock.nanosToNextAlarm : ns, end - clock.nanos);
      clock.tick(Math.max(1, Math.ceil(gap / CYCLE_NS)) * CYCLE_NS);
    } else {
      clock.tick(core.executeInstruction() * CYCLE_NS);
    }
  }
}

function square(pin) {
  let high = false, dueNs = clock.nanos;
  const alarm = clock.createAlarm(() => {
    const { freq_hz: hz, duty } = waves[pin];
    high = !high && duty !== null;
    gpio[pin].setInputValue(high);
    dueNs += (1e9 / hz) * (high ? duty : 1 - duty);
    alarm.schedule(dueNs - clock.nanos);
  });
  alarm.schedule(0);
}

const requests = {
  run(ns, frozen, latestWaves) {
    const added = Object.keys(latestWaves).filter((pin) => !(pin in waves));
    Object.assign(waves, latestWaves);
    added.forEach(square);
    run(ns, frozen);
    const news = { now_ns: clock.nanos, connected, received, edges };
    [received, edges] = [[], []];
    return news;
  },
  /** Returns how many of the bytes there was room for. */
  send(bytes) {
    const taken = bytes.slice(0, cdc.txFIFO.size - cdc.txFIFO.itemCount);
    taken.forEach((byte) => cdc.sendSerialByte(byte));
    return taken.length;
  },
  drive: (pin, level) => gpio[pin].setInputValue(level),
  set_adc: (channel, code) => (mcu.adc.channelValues[channel] = code),
  loop_back(pin) {
    gpio[pin].addListener(() => gpio[pin].setInputValue(isHigh(pin)));
    gpio[pin].setInputValue(isHigh(pin));
  },
  listen: (pin) => void gpio[pin].addListener(() => edges.push([pin, clock.nanos, Number(isHigh(pin))])),
  drives_high: isHigh,
  drives_low: (pin) => gpio[pin].value === GPIOPinState.Low,
  write: (address, word) => mcu.writeUint32(address, word),
};

readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const [name, ...values] = JSON.parse(line);
  console.log(JSON.stringify(requests[name](...values) ?? null));
});
