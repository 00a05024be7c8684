"""For each fault: its name in words, its likely cause, and the next step."""

from collections.abc import Container
from typing import NamedTuple


class Advice(NamedTuple):
    title: str
    likely: str
    next_step: str


_ADVICE = {
    "desat": Advice(
        "Short circuit (DESAT)",
        "Shoot-through, a shorted load, a failed switch or an open DESAT path.",
        "Discharge the bus, check the switches and the load, then reset.",
    ),
    "uvlo": Advice(
        "Driver supply low (UVLO)",
        "A bias supply that is off, or that sags under the gate charge; or a loose RDY or REF wire.",
        "Measure each supply at the part's own pins, then reset.",
    ),
    "driver": Advice(
        "Driver fault (FAULT)",
        "A short circuit or a lost supply. If it came back by itself, a supply's dip or noise on the line.",
        "Discharge the bus, check the switches, the load and each driver supply, then reset.",
    ),
    "overcurrent": Advice(
        "Overcurrent",
        "A shorted or saturating load. With a UCC280x, also too little load, or a loose OUT wire.",
        "Discharge the bus, check the load and the current-sense network, then reset.",
    ),
    "estop": Advice(
        "Emergency stop",
        "The button was pressed, or its loop is open.",
        "Make the bench safe, release the button, then reset.",
    ),
    "overtemperature": Advice(
        "Overtemperature",
        "Too much loss for the cooling, or a heat sink that has come loose.",
        "Let it cool under the limit, lower the frequency or the load, then reset.",
    ),
    "overvoltage": Advice(
        "Overvoltage",
        "The supply is set too high, or the load is feeding energy back into the bus.",
        "Bring the voltage under the limit, then reset.",
    ),
    "undervoltage": Advice(
        "Undervoltage",
        "The supply is off or at its current limit, or a fuse has opened.",
        "Reset, then bring the voltage over its lower limit before you start again.",
    ),
    "undertemperature": Advice(
        "Too cold",
        "The sensor reads under its lower limit, or has a bad connection.",
        "Reset, then let it warm up before you start again.",
    ),
    "sensor_lost": Advice(
        "Sensor lost",
        "A loose wire, or a sensor that is open, shorted or off its scale.",
        "Check the wiring until the sensor reads again, then reset.",
    ),
    "lease": Advice(
        "Host went quiet",
        "The USB link dropped, or the program that started the switching hung or was killed.",
        "Check the cable, and use a USB isolator if switching upsets it. Then reset.",
    ),
    "stall": Advice(
        "Controller stalled",
        "Code on the board blocked the interpreter: a long callback, or a write to flash.",
        "Shorten or remove that code, then reset.",
    ),
    "starved": Advice(
        "DMA stopped",
        "Code on the board aborted or changed one of the firmware's DMA channels.",
        "Remove that code, then reset.",
    ),
    "clock": Advice(
        "Clock changed",
        "Code on the board called machine.freq().",
        "Restore the clock or restart the board, then reset.",
    ),
}


def advise(cause: str, trip_lines: Container[str] = ()) -> Advice:
    """Return the advice for a cause. A named trip is one whose cause is among the board's `trip_lines`."""
    if cause in trip_lines and cause != "estop":
        return Advice(
            _ADVICE[cause].title if cause in _ADVICE else f"Trip: {cause}",
            f"The switch or comparator on the {cause} input tripped, or its wire is off or noisy.",
            "Discharge the bus, put right what that input watches until its lamp is clear, then reset.",
        )
    return _ADVICE.get(cause) or Advice(
        f"Fault: {cause}",
        "This release of the dashboard does not know the cause; the device's own words are above.",
        "Discharge the bus, put right what the device reports, then reset.",
    )
