"""UCC20225 (table 3): PWM high is OUTA and PWM low is OUTB, each after the dead time. DIS turns both off."""

from .plain import PlainBench


class Bench(PlainBench):
    nominal_volts = {"vcc": 3.3, "vdd": 12.0}

    def inputs(self, switch: str) -> "tuple[bool, bool]":
        return self.at_driver("pwm") == (switch == "a_hi"), not self.at_driver("dis")
