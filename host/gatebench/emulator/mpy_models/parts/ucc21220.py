"""UCC21220: each output follows its own input unless DIS is high. Nothing stops both being on."""

from .plain import PlainBench


class Bench(PlainBench):
    nominal_volts = {"vcc": 3.3, "vdd": 12.0}

    def inputs(self, switch: str) -> "tuple[bool, bool]":
        return self.at_driver(switch), not self.at_driver("dis")
