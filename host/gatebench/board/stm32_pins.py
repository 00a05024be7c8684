"""The Nucleo-64's pins, under MicroPython's names. The facts are from its pins.csv and stm32*_af.csv."""

_CN7 = "C10:1 C11:2 C12:3 B7:21 A0:28 A1:30 B0:34 C2:35 C1:36 C3:37 C0:38"
_CN10 = (
    "C9:1 C8:2 B8:3 C6:4 B9:5 C5:6 A12:12 A6:13 A11:14 A7:15 B12:16 B6:17 B11:18 C7:19 A9:21 B2:22 A8:23 "
    "B1:24 B10:25 B15:26 B14:28 B5:29 B13:30 A10:33 C4:34"
)
HEADER = {
    pin: f"{connector}-{place}"
    for connector, text in (("CN7", _CN7), ("CN10", _CN10))
    for pin, place in (item.split(":") for item in text.split())
}

RESERVED = {
    **dict.fromkeys(("A2", "A3"), "carries the REPL"),
    **dict.fromkeys(("A13", "A14", "B3"), "goes to the ST-Link"),
    **dict.fromkeys(("A15", "B4"), "is pulled up during a reset"),
    **dict.fromkeys(("C14", "C15"), "has the crystal"),
    **dict.fromkeys(("A4", "D2"), "has a name that MicroPython gives to an Arduino pin"),
    "A5": "drives the LED",
    "C13": "has the button",
}

# For each timer function that the firmware uses: the pins that have it, with its number on each.
# The usual pin is first.
Functions = dict[str, dict[str, int]]

G474_FUNCTIONS: Functions = {
    "TIM1_CH1": {"A8": 6, "C0": 2},
    "TIM1_CH2": {"A9": 6, "C1": 2},
    "TIM1_CH3": {"A10": 6, "C2": 2},
    "TIM1_CH4": {"A11": 11, "C3": 2},
    "TIM1_CH1N": {"B13": 6, "A7": 6, "A11": 6},
    "TIM1_CH2N": {"B14": 6, "B0": 6, "A12": 6},
    "TIM1_CH3N": {"B15": 4, "B1": 6, "B9": 12},
    "TIM1_BKIN": {"B12": 6, "A6": 6, "B10": 12},
    "TIM1_BKIN2": {"C3": 6, "A11": 12},
    "TIM8_CH2": {"C7": 4},
    "TIM2_CH1": {"A0": 1},
    "TIM2_CH2": {"A1": 1},
    "TIM2_CH3": {"B10": 1, "A9": 10},
    "TIM2_CH4": {"B11": 1, "A10": 10},
    "TIM3_CH1": {"C6": 2, "A6": 2},
    "TIM3_CH2": {"B5": 2, "A7": 2, "C7": 2},
}

F446_FUNCTIONS: Functions = {
    "TIM1_CH1": {"A8": 1},
    "TIM1_CH2": {"A9": 1},
    "TIM1_CH3": {"A10": 1},
    "TIM1_CH4": {"A11": 1},
    "TIM1_CH1N": {"B13": 1, "A7": 1},
    "TIM1_CH2N": {"B14": 1, "B0": 1},
    "TIM1_CH3N": {"B15": 1, "B1": 1},
    "TIM1_BKIN": {"B12": 1, "A6": 1},
    "TIM8_CH2": {"C7": 3},
    "TIM2_CH1": {"A0": 1, "B8": 1},
    "TIM2_CH2": {"A1": 1, "B9": 1},
    "TIM3_CH1": {"C6": 2, "A6": 2},
    "TIM3_CH2": {"B5": 2, "A7": 2, "C7": 2},
}
