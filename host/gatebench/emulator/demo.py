"""`gatebench demo`: runs story.py on the emulator, then measures and plots what the pins did."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import median

from ..board import Board
from ..board.scheme import Scheme
from ..capture import measure
from ..capture.plot import Window, draw
from ..errors import GatebenchError
from .launch import run_script

_STORY = Path(__file__).with_name("story.py")

Pins = Mapping[str, measure.Edges]


def play(board: Board, folder: Path) -> None:
    scheme = board.scheme
    folder.mkdir(parents=True, exist_ok=True)
    print(f"{board.description}. Emulated: no hardware is involved.")
    trip_line = min(scheme.fault_lines, default=scheme.trips.get("uvlo"))
    drawn = [*scheme.gates, *_outputs(scheme), *filter(None, [trip_line, *scheme.enables, scheme.inhibit])]
    drawn += ["rst"] * ("rst" in board.gpios)
    with run_script(board, _STORY, trace=True) as (status, trace):
        if status:
            raise GatebenchError("the story did not finish")
        trace.write_vcd(folder / "demo.vcd")
        levels = trace.edges(drawn)
    # The figures are measured with each inverted signal the usual way up.
    pins = {name: [(ns, scheme.level(name, level)) for ns, level in edges] for name, edges in levels.items()}

    first = pins[scheme.gates[0]]
    if not measure.periods_ns(first):
        raise GatebenchError(f"{scheme.gates[0]} never switched; check the board file's [pwm] table")
    period_ns = 1e9 / measure.freq_hz(first)
    all_off_ns = max(pins[gate][-1][0] for gate in scheme.gates)
    figures = [*_switching_figures(scheme, pins)]
    steady_ns = measure.times_ns(first, 1)[-5:][0]
    windows = [Window(f"Switching at {1e6 / period_ns:.0f} kHz", steady_ns, 0.2 * period_ns, 1.5 * period_ns)]
    if trip_line:
        name, fell_ns = trip_line.upper(), measure.times_ns(pins[trip_line], 0)[-1]
        late_ns = max(0, all_off_ns - fell_ns)
        if scheme.inhibit:
            late_ns = pins[scheme.inhibit][-1][0] - fell_ns
        caveat = "" if late_ns else " (the chip's own delay is not modelled)"
        figures.append(
            (
                f"{name} {'high' if trip_line in scheme.inverted else 'low'} to switching stopped",
                f"{late_ns:.0f} ns{caveat}",
            )
        )
        windows.append(Window(f"Trip: stopped {late_ns:.0f} ns after {name}", fell_ns, 1400, 400))
    else:
        windows.append(Window("Stop: no pulse is stretched", all_off_ns, 1.5 * period_ns, period_ns))
    if scheme.fault_lines and (reset_line := scheme.reset_line):
        (en_fell_ns, _), (en_rose_ns, _) = pins[reset_line][-2:]
        figures.append(("RST/EN held low for", f"{(en_rose_ns - en_fell_ns) / 1e6:.2f} ms"))
        windows.append(Window("Reset: FLT releases, gates stay off", en_rose_ns, 2e6, 1e6))

    print("\nMeasured from the emulated pins")
    for label, figure in figures:
        print(f"  {label:<33}{figure}")
    draw(levels, windows, "gatebench demo (emulated)", folder / "demo.png")
    print(f"\nSaved {folder / 'demo.png'} and {folder / 'demo.vcd'}")


def _outputs(scheme: Scheme) -> list[str]:
    return [switch + "_out" for switch in scheme.switches]


def _switching_figures(scheme: Scheme, pins: Pins) -> Iterator[tuple[str, str]]:
    yield "frequency", f"{measure.freq_hz(pins[scheme.gates[0]]) / 1000:.3f} kHz"
    gates = scheme.gates[:2]
    on_us = [median(measure.widths_ns(pins[gate]) or [0]) / 1000 for gate in gates]
    yield "on-time, " + " and ".join(gates), " and ".join(f"{us:.3f}" for us in on_us) + " us"
    for high, low in [*scheme.legs.values()][:1]:
        output_gaps = measure.dead_times_ns(pins[high + "_out"], pins[low + "_out"])
        gaps = measure.dead_times_ns(pins[high], pins[low]) if high in pins else output_gaps
        if gaps:
            yield "dead time, least and most", f"{min(gaps):.0f} and {max(gaps):.0f} ns, in {len(gaps)} gaps"
        yield "overlaps at the driver outputs", f"{sum(gap < 0 for gap in output_gaps)}"
