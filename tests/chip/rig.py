"""A shipped board on the chip emulator, with healthy drivers at its inputs."""

from pico import Pico
from pico2 import Pico2

from gatebench.board import load_board
from gatebench.build.files import device_files

AT_REST = {
    "apwm_temp": {"freq_hz": 383_100, "duty": 0.6874},  # 25 C
    "apwm_vbus": {"freq_hz": 418_700, "duty": 0.31},  # 800 V
    "out": {"freq_hz": 56_000, "duty": 0.4},
}
ADC_VOLTS = {"adc_load": 1.6663, "adc_vbus": 0.25, "adc_temp": 3.3 * 10 / 13.3}  # 0 A, 0 V and 25 C


class _Wired:
    def __init__(self, image, board, preload=(), boot_py=""):
        """`preload` names modules to import while time can still be hurried. `boot_py` ends that file."""
        self.board = load_board(board)
        scheme, self.pins = self.board.scheme, self.board.gpios
        files = device_files(self.board)
        files["boot.py"] += boot_py.encode()
        super().__init__(image, files, self.board.controller_facts.clock_mhz)
        for name in ADC_VOLTS.keys() & self.pins.keys():
            self.set_adc(self.pins[name], ADC_VOLTS[name])
        for line in scheme.trips.values():
            self.drive(self.pins[line], scheme.level(line, 1))
        self.boot()
        with self.hurry():
            for name in preload:
                self.exec(f"import gatedrive.{name}")
        for name in (*scheme.gates, *scheme.enables, *filter(None, [scheme.inhibit])):
            self.loop_back(self.pins[name])
        self.inputs = {name: dict(wave) for name, wave in AT_REST.items() if name in self.pins}
        for name, wave in self.inputs.items():
            self.square(self.pins[name], wave)

    def watch(self, *signals):
        return [self.record(self.pins[signal]) for signal in signals or self.board.scheme.gates]

    def gates_low(self):
        return all(self.drives_low(self.pins[gate]) for gate in self.board.scheme.gates)

    def gates_off(self):
        """Each gate is driven to its off level, which is high if it is inverted."""
        levels = {self.pins[gate]: self.board.scheme.level(gate, 0) for gate in self.board.scheme.gates}
        return all(self.record(pin)[0][1] if off else self.drives_low(pin) for pin, off in levels.items())

    def upright(self, edges_by_gate):
        """What `watch()` has recorded so far, with each inverted gate turned the usual way up."""
        scheme = self.board.scheme
        gates = zip(scheme.gates, edges_by_gate, strict=True)
        return [[(ns, scheme.level(gate, level)) for ns, level in edges] for gate, edges in gates]

    def pulse_low(self, signal, ns):
        """With the core frozen. Returns when the line fell."""
        fell_ns = self.now_ns
        self.drive(self.pins[signal], 0)
        self.run(ns, frozen=True)
        self.drive(self.pins[signal], 1)
        self.run(50_000, frozen=True)
        return fell_ns


class Rig(_Wired, Pico):
    pass


class RigW(Rig):
    fs_blocks = 212


class Rig2(_Wired, Pico2):
    pass
