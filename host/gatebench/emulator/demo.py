"""Plays the story, then measures what the pins did."""

from pathlib import Path
from statistics import median

from ..board import load_board
from ..capture import measure
from ..capture.plot import Window, draw
from ..errors import GatebenchError
from .launch import run_script

_BOARD = "pico-ucc21756"
_STORY = Path(__file__).with_name("story.py")
_DRAWN = ("a_hi", "a_lo", "a_hi_out", "a_lo_out", "flt", "en")


def play(folder: Path) -> None:
    board = load_board(_BOARD)
    folder.mkdir(parents=True, exist_ok=True)
    print(f"{board.description}. Emulated: no hardware is involved.")
    with run_script(board, _STORY, trace=True) as (status, trace):
        if status:
            raise GatebenchError("the story did not finish")
        trace.write_vcd(folder / "demo.vcd")
        pins = trace.edges(_DRAWN)

    flt_fell = measure.times_ns(pins["flt"], 0)[-1]
    all_off = max(pins[gate][-1][0] for gate in ("a_hi", "a_lo"))
    en_fell, en_rose = pins["en"][-2][0], pins["en"][-1][0]
    freq_khz = measure.freq_hz(pins["a_hi"]) / 1000
    gaps = measure.dead_times_ns(pins["a_hi"], pins["a_lo"])
    output_gaps = measure.dead_times_ns(pins["a_hi_out"], pins["a_lo_out"])
    on_us = [median(measure.widths_ns(pins[gate])) / 1000 for gate in ("a_hi", "a_lo")]
    print("\nMeasured from the emulated pins")
    for label, figure in (
        ("frequency", f"{freq_khz:.3f} kHz"),
        ("on-time, high and low side", f"{on_us[0]:.3f} and {on_us[1]:.3f} us"),
        ("dead time, least and most", f"{min(gaps):.0f} and {max(gaps):.0f} ns, in {len(gaps)} gaps"),
        ("overlaps at the driver outputs", f"{sum(gap < 0 for gap in output_gaps)}"),
        ("FLT low to both gate inputs off", f"{all_off - flt_fell:.0f} ns"),
        ("RST/EN held low for", f"{(en_rose - en_fell) / 1e6:.2f} ms"),
    ):
        print(f"  {label:<33}{figure}")

    windows = [
        Window(f"PWM at {freq_khz:.0f} kHz, {min(gaps):.0f} ns dead time", pins["a_hi"][3][0], 2e3, 15e3),
        Window(f"Short circuit: inputs off {all_off - flt_fell:.0f} ns after FLT", flt_fell, 1400, 400),
        Window("Reset: FLT releases, gates stay off", en_rose, 2e6, 1e6),
    ]
    draw(pins, windows, "gatebench demo (emulated)", folder / "demo.png")
    print(f"\nSaved {folder / 'demo.png'} and {folder / 'demo.vcd'}")
