"""UCC27524A1-Q1: each output is its input AND its enable. Paralleled, both share one of each."""

from .plain import PlainBench


class Bench(PlainBench):
    nominal_volts = {"vdd": 12.0}

    def inputs(self, switch: str) -> "tuple[bool, bool]":
        if "en" in self.pads:
            return self.at_driver("ch_a"), self.at_driver("en")
        return self.at_driver(switch), self.at_driver("en" + switch[-2:])
