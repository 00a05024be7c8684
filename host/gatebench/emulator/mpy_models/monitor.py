"""Fails the run the moment a safety rule is broken."""

from .kernel import NEVER, NS, Stateful

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from .kernel import Kernel
    from .signals import Net


class LegMonitor(Stateful):
    """Checks that a leg's two signals are never on together, and that no gap between them is short."""

    def __init__(
        self,
        kernel: "Kernel",
        nets: "dict[str, Net]",
        names: "list[str]",
        min_gap_ps: int,
        inverted: "Container[str]" = (),
    ) -> None:
        self._kernel = kernel
        self._names = names
        self._nets = [nets[name] for name in names]
        self._off_levels = [int(name in inverted) for name in names]
        self._min_gap_ps = min_gap_ps
        self.muted = False
        self._fell_ps = [-NEVER, -NEVER]
        self._nets[0].watchers.append(lambda: self._changed(0))
        self._nets[1].watchers.append(lambda: self._changed(1))
        kernel.parts.append(self)

    def _changed(self, side: int) -> None:
        kernel, other = self._kernel, 1 - side
        if self.muted or self._nets[side].level == self._off_levels[side]:
            self._fell_ps[side] = kernel.now
        elif self._nets[other].level != self._off_levels[other]:
            kernel.fail(f"overlap: {self._names[side]} turned on while {self._names[other]} was on")
        elif (gap_ps := kernel.now - self._fell_ps[other]) < self._min_gap_ps:
            kernel.fail(
                f"short dead time: {self._names[side]} turned on {gap_ps / NS} ns "
                f"after {self._names[other]} turned off; the board's minimum is {self._min_gap_ps / NS} ns"
            )

    def fingerprint(self) -> object:
        ages = [min(self._kernel.now - fell, self._min_gap_ps) for fell in self._fell_ps]
        return tuple(ages)

    def restore(self, fingerprint: "tuple[int, int]") -> None:
        self._fell_ps = [self._kernel.now - age for age in fingerprint]

    def shift(self, ps: int) -> None:
        self._fell_ps = [fell + ps for fell in self._fell_ps]


def watch_enable(
    kernel: "Kernel", nets: "dict[str, Net]", line: str, gates: "list[str]", inverted: "Container[str]"
) -> None:
    """Fail if RST/EN, which `line` drives, rises while a gate pin is on.

    RST/EN clears a fault and enables the output at once, so that gate would fire into the short.
    """

    def is_on(signal: str) -> bool:
        return bool(nets[signal].level) != (signal in inverted)

    def changed() -> None:
        for gate in gates:
            if is_on(line) and is_on(gate) and kernel.now:  # At time 0 the pull resistors are being fitted.
                kernel.fail(f"RST/EN rose while {gate} was {'low' if gate in inverted else 'high'}")

    nets[line].watchers.append(changed)
