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
        "A bias supply that is off, or that sags under the gate charge; or a loose RDY wire.",
        "Measure each supply at the part's own pins, then reset.",
    ),
    "driver": Advice(
        "Driver fault (FAULT)",
        "A short circuit or a lost supply. If it came back by itself, a supply's dip or noise on the line.",
        "Discharge the bus, check the switches, the load and each driver supply, then reset.",
    ),
    "overcurrent": Advice(
        "Overcurrent",
        "A shorted or saturating load, or too long an on-time for it.",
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

# A supervised controller, such as a UCC280x, has no gate driver and other pins.
_SUPERVISED_ADVICE = _ADVICE | {
    "uvlo": Advice(
        "Controller supply low (UVLO)",
        "VCC is off or has sagged under its threshold, or the REF wire is loose.",
        "Measure VCC and REF at the part's own pins, then reset.",
    ),
    "overcurrent": _ADVICE["overcurrent"]._replace(
        likely="A shorted or saturating load, too little load to keep OUT switching, or a loose OUT wire."
    ),
}


def is_supervised(trip_lines: Container[str]) -> bool:
    return "ref" in trip_lines


def advise(cause: str, trip_lines: Container[str] = (), by_sensor: bool = False) -> Advice:
    """Return the advice for a cause on a board with these `trip_lines`. A named trip has its line's name."""
    if cause in trip_lines and cause != "estop" and not by_sensor:
        return Advice(
            _ADVICE[cause].title if cause in _ADVICE else f"Trip: {cause}",
            f"The switch or comparator on the {cause} input tripped, or its wire is off or noisy.",
            "Discharge the bus, put right what that input watches until its lamp is clear, then reset.",
        )
    return (_SUPERVISED_ADVICE if is_supervised(trip_lines) else _ADVICE).get(cause) or Advice(
        f"Fault: {cause}",
        "This release of the dashboard does not know the cause; the device's own words are above.",
        "Discharge the bus, put right what the device reports, then reset.",
    )
