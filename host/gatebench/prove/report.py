"""What a proof found, and its form as JSON."""

from dataclasses import asdict, dataclass, field
from typing import Any

from ..capture.findings import Verdict


@dataclass
class Claim:
    """One thing that the safety page says, and how it fared."""

    name: str
    measured: str = ""
    limit: str = ""
    worst_ns: float | None = None  # the figure that `measured` gives, where it is one time
    limit_ns: float | None = None
    problems: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    why_unchecked: str | None = None
    settles: str | None = None  # the question about the chip that its manuals leave open

    @property
    def verdict(self) -> Verdict:
        if self.problems:
            return "broken"
        return "not checked" if self.why_unchecked else "not proved" if self.doubts else "pass"


@dataclass
class Report:
    board: str
    chip: str
    runtime: str
    firmware: str
    firmware_crc: str  # the CRC-32 of the firmware's files on the device
    clock_mhz: int
    resolution_ns: float
    jumpers: list[str]
    claims: list[Claim] = field(default_factory=list)
    not_shown: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> Verdict:
        found = {claim.verdict for claim in self.claims}
        order: tuple[Verdict, ...] = ("broken", "not proved", "pass")
        return next((verdict for verdict in order if verdict in found), "not checked")

    @property
    def emulated(self) -> bool:
        return "(emulated)" in self.runtime

    def as_json(self) -> dict[str, Any]:
        claims = [{"name": claim.name, "verdict": claim.verdict} | asdict(claim) for claim in self.claims]
        return {"verdict": self.verdict, "emulated": self.emulated} | asdict(self) | {"claims": claims}
