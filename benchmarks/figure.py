from typing import NamedTuple

HEADER = "| Figure | Target | Measured | Met | Plain MicroPython |\n|---|---|---|---|---|"


class Figure(NamedTuple):
    name: str
    target: str
    measured: str
    met: bool
    baseline: str = ""

    def row(self) -> str:
        cells = self.name, self.target, self.measured, "yes" if self.met else "**no**", self.baseline
        return f"| {' | '.join(cells)} |"
