"""What the host must know about each controller board."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Controller:
    name: str
    title: str
    chip: str  # how os.uname().machine ends
    header: dict[int, int]  # GPIO number -> header pin number
    reserved: dict[int, str]
    logic_supply: tuple[str, int]  # its name and header pin
    ground: tuple[str, int]
    min_freq_hz: int
    min_deadtime_ns: int
    max_deadtime_ns: int
    clock_mhz: int
    sample_ms: int  # of telemetry

    def runs_on(self, machine: str) -> bool:
        return machine.endswith(self.chip)


def _pico_header() -> dict[int, int]:
    gpios = [*range(23), 26, 27, 28]
    grounds_and_run = {3, 8, 13, 18, 23, 28, 30, 33}
    return dict(zip(gpios, (pin for pin in range(1, 35) if pin not in grounds_and_run), strict=True))


PICO = Controller(
    name="pico",
    title="Raspberry Pi Pico",
    chip="RP2040",
    header=_pico_header(),
    reserved={23: "controls the regulator", 24: "senses VBUS", 25: "drives the LED", 29: "measures VSYS"},
    logic_supply=("3V3", 36),
    ground=("GND", 3),
    # The leg program's 17-bit on count, 3-cycle shortest gap and 11-bit dead count, at 8 ns.
    min_freq_hz=1000,
    min_deadtime_ns=20,
    max_deadtime_ns=16_000,
    clock_mhz=125,
    sample_ms=1,
)

CONTROLLERS = {PICO.name: PICO}
