"""`gatebench prove` on a stock Pico image. Each recording takes this emulator a minute, so few are made."""

from contextlib import closing, nullcontext

from chip_serial import PORT, plugged_in
from harness import SHIPPED, board_file, known_boards
from pico import Pico
from planted import SHORT_DEAD_TIME, planted
from rp2040py.gpio_pin import GPIOPinState

from gatebench.board import load_board
from gatebench.build.files import device_files
from gatebench.device.link import Link
from gatebench.prove import protections, prove

# An idle chip leaps ahead when hurried. The host's deadlines count no more than this for each leap.
_HURRIED_NS = 5_000_000


class BarePico:
    """A Pico with nothing on its pins, so that each reads what drives it or pulls it.

    It hurries except through a recording, and keeps a clock of its own for the host.
    """

    def __init__(self, image, folder, bug=None):
        sensors = known_boards()[SHIPPED].read_text().partition("[sensors.")[1:]  # They would slow it down.
        board = load_board(board_file(folder, ("".join(sensors), "")))
        with planted(*bug) if bug else nullcontext():
            self._chip = chip = Pico(image, device_files(board))
        for pin in board.gpios.values():
            chip.mcu.gpio[pin].add_listener(
                lambda new, _old, pin=pin: chip.drive(
                    pin, new in (GPIOPinState.HIGH, GPIOPinState.INPUT_PULL_UP)
                )
            )
        self.enable = chip.record(board.gpios["en"])
        chip.boot()
        self.received, self.now_ns, self._records = chip.received, 0, False

    def send(self, data):
        if b"_gp(" in data:
            self._records = b'"run"' in data or b'"reset"' in data
        elif b"\x03" in data:
            self._records = False
        with self._pace():
            self._chip.send(data)

    def run_briefly(self):
        before_ns = self._chip.now_ns
        with self._pace():
            self._chip.run_briefly()
        self.now_ns += min(self._chip.now_ns - before_ns, _HURRIED_NS)

    def _pace(self):
        return nullcontext() if self._records else self._chip.hurry()

    def prove(self, *only):
        with plugged_in(self), closing(Link(PORT)) as link:
            report = prove(link, lambda table, jumpers: None, shots=2, only=only)
        print(*report.claims, sep="\n")
        assert [level for _, level in self.enable] == [0]
        return report


def test_the_shipped_firmware_passes_to_the_cycle(image, tmp_path):
    report = BarePico(image, tmp_path).prove("fastest pwm", "double pulses")
    assert [(claim.verdict, claim.worst_ns) for claim in report.claims[:2]] == [("pass", 0)] * 2
    assert (report.verdict, report.emulated) == ("pass", False)


def test_a_dead_time_three_cycles_short_breaks_the_proof(image, tmp_path):
    report = BarePico(image, tmp_path, SHORT_DEAD_TIME).prove("fastest pwm")
    assert "dead time: 80 ns between a_hi and a_lo, under the board's 100 ns" in report.claims[0].problems
    assert report.verdict == "broken"


def test_the_recorder_keeps_each_gates_last_pulse_through_a_real_soft_reset(image, tmp_path, monkeypatch):
    monkeypatch.setattr(protections, "_RESETS", 1)
    assert BarePico(image, tmp_path).prove("soft reset").verdict == "pass"


def test_a_pull_resistor_trips_flt_and_the_recorder_times_it(image, tmp_path, monkeypatch):
    monkeypatch.setattr(protections, "_TRIPS_PER_GATE", 1)
    claim = BarePico(image, tmp_path).prove("flt trip").claims[0]
    assert claim.verdict == "pass" and claim.worst_ns <= 24  # 3 cycles, as this emulator has no synchroniser
